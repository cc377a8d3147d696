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

# Random effects and survival's cluster() are not covariates.
refuse_grouping <- function(expression) {
  name <- if (is.call(expression)) sub("^survival::", "", deparse1(expression[[1]])) else ""
  if (name %in% c("|", "||", "cluster", "frailty")) {
    formula_error(
      "'", deparse1(expression), "' names a grouping, not a covariate. Remove it, and pass ",
      "cluster = ~", deparse1(expression[[length(expression)]]), "."
    )
  }
}

# terms() would stall on a high power of many variables, so its terms are counted first.
refuse_many_terms <- function(expression) {
  if (calls_to(expression, "^") && is.numeric(expression[[3]])) {
    count <- length(all.vars(expression[[2]]))
    terms <- sum(choose(count, seq_len(min(expression[[3]], count))))
    if (terms > 1000) {
      input_error(
        "Covariate terms: ", format(terms, big.mark = ","), " is over the limit of 1,000. Drop ",
        "covariates or interactions.", class = "drmestat_size_limit_error"
      )
    }
  }
  if (calls_to(expression, c("+", "-", "*", ":", "(", "^"))) {
    lapply(as.list(expression)[-1], refuse_many_terms)
  }
}

# The treatment and the covariates. update() turns `a | x` into `(a | x)`, or `(a | x) + z`.
right_parts <- function(right) {
  if (calls_to(right, "|")) {
    return(as.list(right)[-1])
  }
  if (calls_to(right, "(")) {
    return(right_parts(right[[2]]))
  }
  if (calls_to(right, "+") && length(right) == 3) {
    inner <- right_parts(right[[2]])
    if (length(inner) == 2) {
      return(list(inner[[1]], call("+", inner[[2]], right[[3]])))
    }
  }
  list(right)
}

# The covariates' expressions, and for each term the labels of those that it multiplies.
covariate_terms <- function(expression, dot) {
  everything <- Reduce(function(a, b) call("+", a, b), lapply(dot, as.name), 1)
  expression <- do.call(substitute, list(expression, list(. = call("(", everything))))
  refuse_many_terms(expression)
  parsed <- stats::terms(stats::as.formula(call("~", expression)))
  if (!is.null(attr(parsed, "offset"))) {
    formula_error("offset() has no meaning here. Write the variable as a covariate.")
  }
  variables <- as.list(attr(parsed, "variables"))[-1]
  lapply(variables, refuse_grouping)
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

# `columns` are the data's names, less those that have another role, such as cluster.
read_formula <- function(formula, columns) {
  if (!inherits(formula, "formula") || length(formula) != 3) {
    formula_error("The formula is incomplete. ", syntax_hint)
  }
  if (calls_to(formula[[2]], "~")) {
    formula_error(
      "The formula names an instrument as fixest does. Write outcome ~ treatment | covariates, ",
      "and pass instrument = ", deparse1(formula[[3]]), "."
    )
  }
  parts <- c(right_parts(formula[[3]]), 1)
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
