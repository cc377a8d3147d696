# Multiple imputations, and pooling separate fits.

is_list_of_tables <- function(data) {
  is_table <- function(x) is.data.frame(x) || is_survey(x)
  is.list(data) && !is_table(data) && length(data) > 0 && all(vapply(data, is_table, NA))
}

# The completed data sets; or the one data set, in a list.
imputations_in <- function(data) {
  if (inherits(data, "mids")) {
    data <- lapply(seq_len(data$m), function(j) mice::complete(data, j))
  } else if (inherits(data, c("imputationList", "amelia", "svyimputationList"))) {
    data <- c(data[["imputations"]], data[["designs"]])
  } else if (!is_list_of_tables(data)) {
    return(list(data))
  }
  if (length(data) < 2) {
    input_error("data holds one imputation. Pass it as a data frame, or pass two or more.")
  }
  unname(unclass(data))
}

# mice's pool() and mitools' MIcombine() average whatever has the same position or name.
refuse_pooling <- function(fit) {
  first <- if (inherits(fit, "drme_comparisons")) fit$comparisons[[1]] else fit
  if (first$method != "fixed") {
    input_error(
      "Each imputation chose its own locations, so their estimates cannot be pooled. Pass all the ",
      "imputations to one call of drme(), as its data; or give every fit the same locations = and ",
      "bandwidth =."
    )
  }
}

called_by <- function(name) {
  any(vapply(sys.calls(), function(call) grepl(name, deparse(call[[1]])[[1]], fixed = TRUE), NA))
}
