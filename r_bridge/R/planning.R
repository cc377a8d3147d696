#' Power and planning
#'
#' All of these are about the fit's locations, taken as fixed in advance, and need Python.
#'
#' * `local_power()` gives the power against effects of size `h / sqrt(n)` along `drift`.
#' * `study_power()` and `sample_size()` plan a new study with the effect that the fit estimated.
#' * `sample_size_interval()` is the range that the fit's own error allows; its end may be `Inf`.
#'   The others warn when that range is wide.
#' * `directional_test()` is the one-sided efficient score test along `drift`. After the
#'   full-sample test it also pays for the selection, and never beats the omnibus p-value.
#'
#' @param fit The result of [drme()].
#' @param h Sizes of the local alternative.
#' @param drift How fast the witness moves at each location, or `"shift"` for a shift of the
#'   treated outcome.
#' @param alpha The level of the test.
#' @param nobs The rows of the new study.
#' @param power The power wanted.
#' @param level The confidence level of the range.
#' @return A data frame with `h`, `noncentrality`, `power` and `directional_power`; a power for
#'   each `nobs`; a number of rows, or two; or an `"htest"`.
#' @examplesIf drmestat_available()
#' fit <- drme(wt82_71 ~ qsmk | age + wt71, drmestat_data("nhefs"))
#' local_power(fit, h = c(0, 30, 60))
#' study_power(fit, nobs = 400)
#' sample_size(fit, power = 0.9)
#' sample_size_interval(fit, power = 0.9)
#' directional_test(fit)
#' @export
local_power <- function(fit, h, drift = "shift", alpha = 0.05) {
  call_method(fit, "local_power", h = h, drift = drift, alpha = alpha)
}

#' @rdname local_power
#' @export
study_power <- function(fit, nobs = fit$nobs, alpha = 0.05) {
  call_method(fit, "power", nobs = nobs, alpha = alpha)
}

#' @rdname local_power
#' @export
sample_size <- function(fit, power = 0.8, alpha = 0.05) {
  call_method(fit, "sample_size", power = power, alpha = alpha)
}

#' @rdname local_power
#' @export
sample_size_interval <- function(fit, power = 0.8, alpha = 0.05, level = 0.95) {
  ends <- call_method(fit, "sample_size_interval", power = power, alpha = alpha, level = level)
  stats::setNames(as.double(unlist(ends)), c("lower", "upper"))
}

#' @rdname local_power
#' @export
directional_test <- function(fit, drift = "shift") {
  test <- call_method(fit, "directional_test", drift = drift)
  structure(
    list(
      statistic = c(L = test$statistic),
      p.value = test$pvalue,
      method = paste0("One-sided directional score test (", test$distribution, ")"),
      data.name = if (is.null(fit$formula)) fit$display$outcome[[1]] else fit$formula
    ),
    class = "htest"
  )
}
