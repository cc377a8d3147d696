skip_if_not_installed("mice")

imputed_study <- function(d) {
  d <- d[c("y", "a", "x", "k")]
  d$half <- d$k > 2
  d$x[d$y > 0 & seq_len(500) %% 2 == 0] <- NA
  mice::mice(d, m = 4, printFlag = FALSE, seed = 1)
}

test_that("a mids gives the mean effect that mice's rules give", {
  imputed <- imputed_study(study(500))
  tables <- mice::complete(imputed, "all")
  pooled <- fit(y ~ a | x, imputed)
  each <- do.call(rbind, lapply(tables, function(d) mean_effect(fit(y ~ a | x, d))))
  theirs <- mice::pool.scalar(each$estimate, each$std_error^2, n = 500)
  expect_equal(mean_effect(pooled)$estimate, theirs$qbar, tolerance = 1e-4)
  expect_equal(mean_effect(pooled)$std_error, sqrt(theirs$t), tolerance = 1e-3)
  expect_equal(pooled$missing_information[["mean"]], theirs$fmi, tolerance = 0.05)
  expect_same(fit(y ~ a | x, tables), pooled)
  expect_equal(nobs(fit(y ~ a | x, imputed$data, missing_covariates = "indicator")), 500)
})

test_that("separate fits pool only at fixed locations, and comparison by comparison", {
  tables <- mice::complete(imputed_study(study(500)), "all")
  searched <- lapply(tables, function(d) fit(y ~ a | x, d, by = half))
  refused(mice::pool(searched), "cannot be pooled")
  fixed <- lapply(tables, function(d) fit(y ~ a | x, d, by = half, locations = 0, bandwidth = 1))
  pooled <- mice::pool(fixed)$pooled
  expect_equal(pooled$m, c(4, 4))
  expect_equal(pooled$estimate, unname(rowMeans(sapply(fixed, coef))))
  skip_if_not_installed("mitools")
  refused(mitools::MIcombine(lapply(searched, `[[`, "TRUE")), "cannot be pooled")
  refused(mitools::MIcombine(searched), "cannot be pooled")
  expect_equal(unname(coef(mitools::MIcombine(lapply(fixed, `[[`, "TRUE")))), pooled$estimate[[2]])
})
