#' Several arms, or subgroups
#'
#' What [drme()] returns for `control =` alone with three or more arms, or for `by =`. Its
#' `p.value` is for no effect in any comparison; with `by` it also has `heterogeneity_pvalue`
#' (see [heterogeneity()]). Its tables, such as [regions()] and [mean_effect()], hold over all the
#' comparisons. `fit[["label"]]` is one comparison by itself, of class `"drme"`.
#'
#' @param x,object The result of [drme()].
#' @param i A comparison's label.
#' @param level,conf.level The confidence level.
#' @param row.names,optional,... Ignored.
#' @return What the generic usually returns.
#' @examplesIf drmestat_available()
#' fit <- drme(len ~ dose, ToothGrowth, control = 0.5)
#' tidy(fit)
#' fit[["2"]]
#' @name drme_comparisons
#' @export
summary.drme_comparisons <- function(object, level = 0.95, ...) {
  text <- object$summary
  if (level != 0.95) text <- call_method(object, "summary", alpha = alpha_of(level))
  structure(list(p.value = object$p.value, text = text), class = "summary.drme")
}

#' Whether subgroups share one effect
#'
#' Tests that the subgroups of `by =` share one mean effect, and one set of quantile effects. A
#' shift that is common to all passes both, whatever the subgroups' baselines. An outcome with
#' neither means nor quantiles compares its witnesses. The fit's `heterogeneity_pvalue` combines
#' the rows.
#'
#' @param fit The result of [drme()] with `by =`.
#' @return A data frame of Cochran's Q as `statistic`, its `df` and its `pvalue`. Of several
#'   quantiles or outcome columns the statistic is the clearest one's, and the p-value pays for all.
#' @examplesIf drmestat_available()
#' heterogeneity(drme(weight ~ I(Diet == 1), ChickWeight, by = I(Time > 10), cluster = Chick))
#' @export
heterogeneity <- function(fit) {
  stored_or(fit, "heterogeneity", TRUE, "heterogeneity")
}

#' @rdname drme_comparisons
#' @export
print.drme_comparisons <- function(x, ...) {
  writeLines(x$summary)
  invisible(x)
}

#' @rdname drme_comparisons
#' @export
`[[.drme_comparisons` <- function(x, i, ...) {
  comparisons <- .subset2(x, "comparisons")
  if (is.character(i) && i %in% names(comparisons)) comparisons[[i]] else .subset2(x, i)
}

#' @rdname drme_comparisons
#' @export
tidy.drme_comparisons <- function(x, conf.level = 0.95, ...) { # nolint: object_name_linter.
  as_tibble(stored_or(x, "tidy", conf.level == 0.95, "tidy", alpha = alpha_of(conf.level)))
}

#' @rdname drme_comparisons
#' @export
glance.drme_comparisons <- function(x, ...) {
  as_tibble(x$glance)
}

#' @rdname drme_comparisons
#' @export
nobs.drme_comparisons <- function(object, ...) {
  object$nobs
}

#' @rdname drme_comparisons
#' @export
as.data.frame.drme_comparisons <- function(x, row.names = NULL, # nolint: object_name_linter.
                                           optional = FALSE, ...) {
  structure(tidy.drme_comparisons(x, ...), class = "data.frame")
}
