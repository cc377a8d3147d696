#' Methods for DR-ME results
#'
#' The coefficients are the witness at the locations, treated minus control. Their p-values and
#' intervals allow for the locations having been chosen from the data; `vcov()` by itself does
#' not. These methods need no Python, except `summary()` at a level other than 0.95, and
#' intervals at a level that is not a multiple of 0.001.
#'
#' @param x,object The result of [drme()].
#' @param parm The locations wanted, by name or number. By default all.
#' @param level,conf.level The confidence level.
#' @param conf.int Whether to add `conf.low` and `conf.high`.
#' @param ... Ignored.
#' @return What the generic usually returns. `tidy()` has a row for each location, and `glance()`
#'   one for the omnibus test.
#' @examplesIf drmestat_available()
#' fit <- drme(Ozone ~ I(Temp > 78) | Month, airquality)
#' coef(fit)
#' confint(fit, level = 0.9)
#' glance(fit)
#' @export
summary.drme <- function(object, level = 0.95, ...) {
  alpha <- alpha_of(level)
  text <- if (level == 0.95) object$summary else call_method(object, "summary", alpha = alpha)
  table <- as.matrix(object$coefficients[c("estimate", "std.error", "statistic", "p.value")])
  dimnames(table) <- list(object$coefficients$term, c("Estimate", "Std. Error", "t value", "Pr"))
  fields <- object[c("statistic", "p.value", "df", "nobs", "mean_effect", "warnings")]
  structure(c(fields, list(coefficients = table, text = text)), class = "summary.drme")
}

#' @export
print.summary.drme <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}

#' @rdname summary.drme
#' @export
print.drme <- function(x, ...) {
  cat("DR-ME test of a distributional treatment effect\n")
  writeLines(c(x$formula, paste(c("Control:", "Treated:"), x$display$arms)))
  cat(sprintf(
    "\nstatistic = %.3f, p-value %s, n = %d, method = %s\n\nWitness, treated minus control:\n",
    x$statistic, sub("^([^<])", "= \\1", x$display$pvalue), x$nobs, x$method
  ))
  print(coef.drme(x), digits = 3)
  for (raised in x$warnings) writeLines(c("", strwrap(raised)))
  invisible(x)
}

#' @rdname summary.drme
#' @importFrom stats coef confint nobs vcov
#' @export
coef.drme <- function(object, ...) {
  stats::setNames(object$coefficients$estimate, object$coefficients$term)
}

#' @rdname summary.drme
#' @export
vcov.drme <- function(object, ...) {
  object$vcov
}

#' @rdname summary.drme
#' @export
nobs.drme <- function(object, ...) {
  object$nobs
}

#' @rdname summary.drme
#' @export
confint.drme <- function(object, parm, level = 0.95, ...) {
  table <- tidy.drme(object, conf.level = level)
  bounds <- cbind(table$conf.low, table$conf.high)
  percent <- format(50 * c(1 - level, 1 + level), trim = TRUE, digits = 4, scientific = FALSE)
  dimnames(bounds) <- list(table$term, paste(percent, "%"))
  if (missing(parm)) bounds else bounds[parm, , drop = FALSE]
}

#' @rdname summary.drme
#' @export
tidy.drme <- function(x, conf.int = TRUE, conf.level = 0.95, ...) { # nolint: object_name_linter.
  # Only mice's pool() passes this argument.
  if ("parametric" %in% names(list(...)) && x$method != "fixed") {
    input_error(
      "Each imputation chose its own locations, so their estimates cannot be pooled. Fix them ",
      "first: give every fit the same locations = and bandwidth =."
    )
  }
  table <- x$coefficients
  critical <- stored_critical(x, conf.level, "locations")
  if (is.null(critical)) {
    table <- call_method(x, "tidy", alpha = alpha_of(conf.level))
  } else {
    table$conf.low <- table$estimate - critical * table$std.error
    table$conf.high <- table$estimate + critical * table$std.error
  }
  as_tibble(if (conf.int) table else table[!startsWith(names(table), "conf.")])
}

#' @rdname summary.drme
#' @export
glance.drme <- function(x, ...) {
  as_tibble(x$glance)
}

#' @rdname summary.drme
#' @param row.names,optional Ignored.
#' @export
as.data.frame.drme <- function(x, row.names = NULL, # nolint: object_name_linter.
                               optional = FALSE, ...) {
  structure(tidy.drme(x, ...), class = "data.frame")
}

as_tibble <- function(frame) {
  structure(frame, class = c("tbl_df", "tbl", "data.frame"))
}

alpha_of <- function(level) {
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    input_error("The confidence level must be one number between 0 and 1.")
  }
  signif(1 - level, 12)
}

# The critical value that Python computed for this level, if it did.
stored_critical <- function(fit, level, law) {
  at <- which(abs(fit[["critical"]]$alpha - alpha_of(level)) < 1e-12)
  if (length(at)) fit$critical[[law]][[at]]
}

#' The witness over all candidates, and the mean effect
#'
#' The witness at a location is how much more mass the treated have within about one bandwidth
#' of it. `mean_effect()` is the doubly robust difference in means, for numeric outcomes.
#'
#' @param fit The result of [drme()].
#' @param level The confidence level. The witness's band is simultaneous over the candidates.
#' @return A data frame with `estimate`, `std_error`, `lower`, `upper`, `pvalue`, and each arm's
#'   level in `control` and `treated`.
#' @examplesIf drmestat_available()
#' fit <- drme(Ozone ~ I(Temp > 78) | Month, airquality)
#' head(witness(fit))
#' mean_effect(fit)
#' @export
witness <- function(fit, level = 0.95) {
  check_fit(fit)
  critical <- stored_critical(fit, level, "band")
  if (is.null(critical)) {
    return(call_method(fit, "witness", alpha = alpha_of(level)))
  }
  table <- fit$witness
  table$lower <- table$estimate - critical * table$std_error
  table$upper <- table$estimate + critical * table$std_error
  table
}

#' @rdname witness
#' @export
mean_effect <- function(fit, level = 0.95) {
  check_fit(fit)
  if (identical(level, 0.95) && !is.null(fit$mean_effect)) {
    return(fit$mean_effect)
  }
  call_method(fit, "mean_effect", alpha = alpha_of(level))
}

#' @rdname witness
#' @export
location_table <- function(fit, level = 0.95) {
  call_method(fit, "location_table", alpha = alpha_of(level))
}
