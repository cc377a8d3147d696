# Reading `outcome ~ treatment | covariates` into the expressions of each role.

syntax_hint <- paste(
  "Write 'outcome ~ treatment | covariates'. The bar introduces confounders to adjust for,",
  "not fixed effects as in fixest."
)

calls_to <- function(expression, names) {
  is.call(expression) && is.name(expression[[1]]) && as.character(expression[[1]]) %in% names
}

label_of <- function(expression) {
  if (is.name(expression)) as.character(expression) else deparse1(expression)
}

# The variables joined by plus signs, or listed in cbind().
summands <- function(expression, role) {
  if (calls_to(expression, c("+", "("))) {
    return(do.call(c, lapply(as.list(expression)[-1], summands, role)))
  }
  if (calls_to(expression, "cbind")) {
    return(unname(as.list(expression)[-1]))
  }
  operators <- c("-", "*", "/", ":", "^", "|", "~", "%in%")
  if (calls_to(expression, operators) || !is.language(expression) ||
        identical(expression, quote(.))) {
    formula_error(
      "Cannot read '", deparse1(expression), "' as the ", role, ". Put arithmetic inside I(), ",
      "as in I(y1 - y2). ", syntax_hint
    )
  }
  list(expression)
}

# The covariates' expressions, and for each term the labels of those that it multiplies.
covariate_terms <- function(expression, dot) {
  everything <- Reduce(function(a, b) call("+", a, b), lapply(dot, as.name), 1)
  expression <- do.call(substitute, list(expression, list(. = call("(", everything))))
  parsed <- stats::terms(stats::as.formula(call("~", expression)))
  if (!is.null(attr(parsed, "offset"))) {
    formula_error("offset() has no meaning here. Write the variable as a covariate.")
  }
  variables <- as.list(attr(parsed, "variables"))[-1]
  factors <- attr(parsed, "factors")
  if (!length(factors)) {
    return(list(variables = list(), terms = list()))
  }
  labels <- vapply(variables, label_of, "")
  list(
    variables = variables[rowSums(factors) > 0],
    terms = lapply(seq_len(ncol(factors)), function(j) I(labels[factors[, j] > 0]))
  )
}

# `columns` are the data's names, less those that serve as cluster, weights or propensity.
read_formula <- function(formula, columns) {
  if (!inherits(formula, "formula") || length(formula) != 3) {
    formula_error("The formula is incomplete. ", syntax_hint)
  }
  right <- formula[[3]]
  parts <- if (calls_to(right, "|")) as.list(right)[-1] else list(right, 1)
  if (calls_to(parts[[1]], "|")) {
    formula_error("The formula has more than one bar. ", syntax_hint)
  }
  treatment <- summands(parts[[1]], "treatment")
  if (length(treatment) > 1) {
    formula_error(
      "'", deparse1(parts[[1]]), "' names more than one treatment; covariates go after a bar. ",
      syntax_hint
    )
  }
  dot <- setdiff(columns, c(all.vars(formula[[2]]), all.vars(parts[[1]])))
  covariates <- covariate_terms(parts[[2]], dot)
  list(
    outcome = unique(summands(formula[[2]], "outcome")),
    treatment = treatment[[1]],
    covariates = covariates$variables,
    terms = covariates$terms,
    implied = intersect(setdiff(dot, all.vars(parts[[2]])), unlist(covariates$terms))
  )
}
