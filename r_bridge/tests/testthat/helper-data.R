needs_python <- function() {
  if (nzchar(Sys.getenv("DRMESTAT_REQUIRE_R"))) {
    return(invisible(paper_settings()))
  }
  testthat::skip_if_not(drmestat_available(), "the Python side is not set up")
}

study <- function(n = 400) {
  needs_python()
  set.seed(1)
  d <- data.frame(x = rnorm(n), k = rpois(n, 3), g = sample(c("u", "NA", "w"), n, TRUE))
  d$a <- rbinom(n, 1, plogis(0.7 * d$x))
  d$y <- d$x + (d$g == "u") + rnorm(n, sd = 1 + d$a)
  d
}

fit <- function(formula, data, ...) {
  drme(formula, data, repeats = 1, draws = 500, ...)
}

refused <- function(code, message) {
  testthat::expect_error(code, message, class = "drmestat_input_error")
}

expect_same <- function(left, right) {
  fields <- c("statistic", "p.value", "nobs")
  testthat::expect_equal(unclass(left)[fields], unclass(right)[fields], tolerance = 1e-8)
  testthat::expect_equal(unname(coef(left)), unname(coef(right)), tolerance = 1e-8)
}
