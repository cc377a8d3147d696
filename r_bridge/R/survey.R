# Designs from the survey package, as far as weights and clusters describe them.

is_survey <- function(data) {
  inherits(data, c("survey.design", "svyrep.design"))
}

survey_extras <- function(design, roles) {
  if (any(c("weights", "cluster") %in% roles)) {
    input_error("A survey design brings its own weights and clusters. Drop those arguments.")
  }
  more <- c(
    "replicate weights" = inherits(design, "svyrep.design"),
    "two phases, or rows in a database" = !is.data.frame(design$variables),
    "strata" = isTRUE(design$has.strata),
    "a finite-population correction" = !is.null(design$fpc$popsize),
    "calibration or post-strata" = !is.null(design$postStrata),
    "sampling proportional to size" = inherits(design, "pps") || isTRUE(design$pps)
  )
  if (any(more)) {
    rest <- if (more[[1]]) 'weights(design, "sampling")' else "weights(design)"
    clusters <- if (!more[[1]]) ", cluster = design$cluster[[1]]"
    input_error(
      "This survey design has ", paste(names(more)[more], collapse = " and "), ", which drmestat ",
      "cannot use. To go on without that, pass data = model.frame(design), weights = ", rest,
      clusters, "."
    )
  }
  ids <- design$cluster[[1]]
  weights <- list(value = unname(1 / design$prob), label = "design", uses = names(design$allprob))
  cluster <- list(value = ids, label = names(design$cluster)[[1]], uses = names(design$cluster))
  c(list(weights = weights), if (anyDuplicated(ids)) list(cluster = cluster))
}
