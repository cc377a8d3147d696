#' Refitting, and lmtest
#'
#' `update()` takes a new formula by parts: in `. ~ . + z` the change goes to the covariates, and
#' in `. ~ b | .` to the treatment. `coeftest()` and `coefci()` keep the allowance for the
#' locations having been chosen, which lmtest's default methods would lose.
#'
#' @param x,object The result of [drme()].
#' @param formula. Changes to the formula.
#' @param ... For `update()`, arguments of [drme()] to change.
#' @param evaluate Whether to fit, or to return the call.
#' @param vcov.,df Must be left unset: the fit has its own.
#' @param parm,level As in [confint()].
#' @return What the generic usually returns.
#' @examplesIf drmestat_available()
#' fit <- drme(wt82_71 ~ qsmk | age + wt71, drmestat_data("nhefs"))
#' formula(update(fit, . ~ . + sex, seed = 2))
#' @importFrom stats formula update
#' @export
update.drme <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name_linter.
  call <- object$call
  if (is.null(call)) {
    input_error("This result holds no call to repeat. Fit it anew with drme().")
  }
  if (!missing(formula.)) {
    call$formula <- updated_formula(str2lang(object$formula), stats::as.formula(formula.))
  }
  changes <- as.list(substitute(list(...)))[-1]
  if (sum(nzchar(names(changes))) < length(changes)) {
    input_error("Arguments after the formula must be named.")
  }
  call <- as.call(c(as.list(call)[!names(call) %in% names(changes)], changes))
  if (evaluate) eval(call, parent.frame()) else call
}

updated_formula <- function(old, new) {
  fill <- function(expression, dot) do.call(substitute, list(expression, list(. = dot)))
  before <- c(right_parts(old[[3]]), 1)
  after <- right_parts(new[[length(new)]])
  if (length(after) == 1) {
    after <- if ("." %in% all.vars(after[[1]])) list(quote(.), after[[1]]) else list(after[[1]], 1)
  }
  covariates <- fill(after[[2]], before[[2]])
  if (!"." %in% all.vars(before[[2]])) {
    covariates <- stats::update.formula(call("~", before[[2]]), call("~", after[[2]]))[[2]]
  }
  right <- fill(after[[1]], before[[1]])
  if (!identical(covariates, 1)) right <- call("|", right, covariates)
  call("~", if (length(new) == 3) fill(new[[2]], old[[2]]) else old[[2]], right)
}

#' @rdname update.drme
#' @export
formula.drme <- function(x, ...) {
  if (is.null(x$formula)) {
    input_error("This result was fitted from arrays, so it has no formula.")
  }
  stats::as.formula(x$formula, parent.frame())
}

#' @rdname update.drme
#' @export
update.drme_comparisons <- update.drme

#' @rdname update.drme
#' @export
formula.drme_comparisons <- formula.drme

refuse_other_law <- function(covariance, df) {
  if (!is.null(covariance) || !is.null(df)) {
    input_error("The fit has its own covariance and null law. Drop vcov. and df; for clusters, ",
                "give drme() cluster =.")
  }
}

# nolint start: object_name_linter.

#' @rdname update.drme
#' @exportS3Method lmtest::coeftest
coeftest.drme <- function(x, vcov. = NULL, df = NULL, ...) {
  refuse_other_law(vcov., df)
  table <- summary.drme(x)$coefficients
  colnames(table)[[4]] <- "Pr(>|t|)"
  structure(table, class = c("drme_coeftest", "coeftest"), method = "DR-ME test of the witness",
            nobs = x$nobs, df = 0, fit = x)
}

#' @rdname update.drme
#' @exportS3Method lmtest::coefci
coefci.drme <- function(x, parm = NULL, level = 0.95, vcov. = NULL, df = NULL, ...) {
  refuse_other_law(vcov., df)
  if (is.null(parm)) confint.drme(x, level = level) else confint.drme(x, parm, level)
}

# nolint end

#' @export
confint.drme_coeftest <- function(object, parm = NULL, level = 0.95, ...) {
  coefci.drme(attr(object, "fit"), parm, level)
}
