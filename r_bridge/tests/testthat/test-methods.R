test_that("the accessors agree with each other and with Python", {
  result <- fit(y ~ a | x, study())
  tidied <- tidy(result, conf.level = 0.9)
  expect_named(
    tidied, c("term", "estimate", "std.error", "statistic", "p.value", "conf.low", "conf.high")
  )
  expect_equal(unname(sqrt(diag(vcov(result)))), tidied$std.error)
  expect_equal(colnames(confint(result, level = 0.9)), c("5 %", "95 %"))
  from_python <- drmestat:::call_method(result, "tidy", alpha = 0.1)
  expect_equal(tidied$conf.low, from_python$conf.low)
  expect_equal(witness(result, 0.8), drmestat:::call_method(result, "witness", alpha = 0.2))
  expect_true(all(confint(result, level = 0.9999)[, 1] < confint(result)[, 1]))
  expect_equal(glance(result)$p.value, result$p.value)
  expect_output(print(summary(result, level = 0.9)), "0.95]", fixed = TRUE)
  expect_equal(rownames(mean_effect(result, 0.9)), "y")
})

test_that("planning follows the noncentral chi-square law", {
  result <- fit(y ~ a | x, study())
  table <- local_power(result, h = 0:8, drift = "shift")
  expect_equal(table$power, pchisq(qchisq(0.95, 2), 2, table$noncentrality, lower.tail = FALSE))
  rows <- sample_size(result, power = 0.9)
  expect_equal(study_power(result, c(rows - 1, rows)) >= 0.9, c(FALSE, TRUE))
  expect_gte(directional_test(result, coef(result))$p.value, result$p.value)
})

test_that("every plot draws, and leaves the graphical parameters alone", {
  d <- study()
  d$scans <- array(rnorm(400 * 6), c(400, 2, 3))
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  before <- par("mar", "mfrow")
  for (formula in list(y ~ a | x, y + k ~ a | x, g ~ a | x, I(y > 0) ~ a | x, scans ~ a | x)) {
    result <- fit(formula, d)
    for (kind in c("witness", "locations", "overlap", "balance", "power")) {
      expect_identical(plot(result, kind), result)
    }
  }
  expect_identical(par("mar", "mfrow"), before)
})

test_that("a saved fit prints, plots and tidies in a new R process with no Python", {
  skip_if_not_installed("broom")
  result <- fit(y ~ a | x, study())
  path <- tempfile(fileext = ".rds")
  saveRDS(result, path)
  code <- paste(
    "library(drmestat); f <- readRDS(commandArgs(TRUE)); print(f); print(summary(f)); pdf(NULL);",
    "plot(f); plot(f, 'power'); stopifnot(nrow(broom::tidy(f, conf.level = 0.9)) == 2);",
    "cat(isNamespaceLoaded('reticulate'), broom::glance(f)$nobs, '\\n')"
  )
  output <- system2(
    file.path(R.home("bin"), "Rscript"), c("-e", shQuote(code), shQuote(path)),
    stdout = TRUE, env = c("RETICULATE_PYTHON=/no/python", "R_TESTS=")
  )
  expect_equal(tail(output, 1), "FALSE 400 ")
  json <- tempfile(fileext = ".json")
  expect_identical(read_drme(local({
    write_drme(result, json)
    json
  })), result)
})

test_that("a missing Python or source gives the fix", {
  expect_error(install_drmestat(tempdir()), "pyproject.toml", class = "drmestat_input_error")
  expect_error(
    install_drmestat("file:///repo", python = "/no/python"), "Install Python 3.11",
    class = "drmestat_python_error"
  )
  expect_equal(drmestat:::pip_target("git@host:o/r.git"), "git+ssh://git@host/o/r.git")
  output <- suppressWarnings(system2(
    file.path(R.home("bin"), "Rscript"),
    c("-e", shQuote("drmestat::drme(len ~ supp, ToothGrowth)")),
    stdout = TRUE, stderr = TRUE, env = c("RETICULATE_PYTHON=/no/python", "R_TESTS=")
  ))
  expect_match(paste(output, collapse = " "), "no working Python.*install_drmestat")
})
