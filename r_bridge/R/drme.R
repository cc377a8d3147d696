#' Did the treatment change the distribution of the outcome, and where?
#'
#' Runs DR-ME, a doubly robust kernel test at a few outcome locations that are learned from the
#' data. The null hypothesis is that the outcome has the same distribution with and without
#' treatment. A causal reading assumes no unmeasured confounding, which is not tested.
#'
#' @param formula `outcome ~ treatment | covariates`, evaluated by R's own rules. The bar
#'   introduces confounders, not fixed effects as in fixest. `y1 + y2` or `cbind(y1, y2)` is one
#'   joint outcome, and an n-by-h-by-w array is an image outcome. With no bar the treatment is
#'   taken as randomised. A dot after the bar stands for every column with no other role.
#' @param data A data frame. Labelled (haven) columns count as their numbers, so wrap codes in
#'   `factor()`. Dates count as days.
#' @param subset,na.action As in [stats::lm()].
#' @param cluster,weights Cluster labels, and sampling weights: a column's name (bare, quoted,
#'   or as `~name`), or a value for each row.
#' @param propensity Known propensities, given like `weights` or as one number; a list of options
#'   for the logistic model; or a scikit-learn classifier made with reticulate.
#' @param ... Any keyword of the Python function, such as `treated`, `control`, `method`,
#'   `estimand`, `n_locations`, `locations`, `candidates`, `search`, `kernel`, `bandwidth`,
#'   `regression` and `seed`. A named list stands for an options object:
#'   `search = list(criterion = "raw")`, `kernel = list(name = "matern", nu = 2.5)`.
#'   `kernel` may also be an R function of m outcomes and M locations that returns the m-by-M
#'   matrix of their similarities.
#' @return A plain list of class `"drme"`, with `statistic`, `p.value`, `df`, `nobs`,
#'   `locations`, `noncentrality`, `bandwidth`, `mean_effect`, `diagnostics` and `warnings`.
#'   It holds no Python object: after [readRDS()] it prints, plots and tidies without Python.
#' @section Conditions:
#' Errors have class `drmestat_error`, and bad input also `drmestat_input_error`. Warnings have
#' class `drmestat_warning` and one of their own, such as `drmestat_overlap_warning`.
#' @seealso [summary.drme()], [plot.drme()], [witness()], [local_power()], [install_drmestat()]
#' @examplesIf drmestat_available()
#' set.seed(1)
#' d <- data.frame(x = rnorm(600))
#' d$a <- rbinom(600, 1, plogis(d$x))
#' d$y <- d$x + rnorm(600, sd = 1 + d$a)
#' fit <- drme(y ~ a | x, data = d)
#' summary(fit)
#' @export
drme <- function(formula, data = NULL, ..., subset = NULL,
                 na.action = getOption("na.action"), # nolint: object_name_linter.
                 cluster = NULL, weights = NULL, propensity = NULL) {
  caller <- parent.frame()
  keywords <- list(...)
  if (sum(nzchar(names(keywords))) < length(keywords)) {
    input_error("Arguments after data must be named.")
  }
  if (is.character(formula)) {
    formula <- stats::as.formula(formula, caller)
  }
  written <- list(
    cluster = substitute(cluster), weights = substitute(weights),
    propensity = substitute(propensity), subset = substitute(subset)
  )
  # An argument that mentions no column is an ordinary one, however it was passed along.
  here <- environment()
  given <- Map(function(expression, name) {
    in_data <- any(all.vars(expression) %in% names(data))
    if (in_data) evaluate(expression, data, caller) else get(name, here)
  }, written, names(written))
  if (is_model(given$propensity)) {
    keywords$propensity <- given$propensity
    given["propensity"] <- list(NULL)
  }
  roles <- setdiff(names(Filter(Negate(is.null), given)), "subset")
  extras <- Map(resolve_extra, given[roles], written[roles], roles, list(data))
  na_action <- if (!identical(keywords[["missing"]], "raise")) na.action
  fit_model(build_model(formula, data, extras, given$subset, na_action), keywords)
}

is_python <- function(x) {
  inherits(x, "python.builtin.object")
}

is_model <- function(propensity) {
  is_python(propensity) || is.list(propensity) ||
    (is.numeric(propensity) && length(propensity) == 1)
}

fit_model <- function(model, keywords) {
  for (arm in intersect(c("treated", "control"), names(keywords))) {
    if (isTRUE(keywords[[arm]] %in% names(model$treatment_labels))) {
      keywords[[arm]] <- model$treatment_labels[[keywords[[arm]]]]
    }
  }
  objects <- Filter(is_python, keywords)
  keywords <- Filter(Negate(is_python), keywords)
  if (is.function(keywords[["kernel"]])) {
    objects$r_kernel <- kernel_callback(keywords$kernel)
    keywords$kernel <- NULL
  }
  new_drme(call_python(
    "fit", keywords, model = model$description, buffers = model$buffers, objects = objects
  ))
}

#' The paper's settings
#'
#' @return The arguments of [drme()] behind the paper's tables, as a list for [do.call()].
#' @examplesIf drmestat_available()
#' str(paper_settings())
#' @export
paper_settings <- function() {
  call_python("paper_settings")
}

#' Exchange results with Python
#'
#' Writes and reads the JSON files of Python's `results.save()` and `drmestat.load()`. Within R,
#' [saveRDS()] is enough.
#'
#' @param fit The result of [drme()].
#' @param path A file's path.
#' @return `read_drme()` returns a `"drme"` object; `write_drme()` returns `fit`, invisibly.
#' @examplesIf drmestat_available()
#' path <- tempfile(fileext = ".json")
#' write_drme(drme(len ~ supp | dose, ToothGrowth), path)
#' read_drme(path)
#' @export
write_drme <- function(fit, path) {
  call_method(fit, "save", path = normalizePath(path, mustWork = FALSE))
  invisible(fit)
}

#' @rdname write_drme
#' @export
read_drme <- function(path) {
  new_drme(call_python("load", list(path = normalizePath(path, mustWork = FALSE))))
}
