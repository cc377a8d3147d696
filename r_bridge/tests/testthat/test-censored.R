skip_if_not_installed("survival")

mgus <- transform(survival::mgus2, time = ifelse(pstat == 1, ptime, futime),
                  status = ifelse(pstat == 1, 2, death))
times <- c(12, 60, 120)

test_that("with no covariates the curves are Kaplan and Meier's", {
  fit <- drme(Surv(futime, death) ~ sex, mgus, treated = "M", horizon = 120)
  theirs <- summary(survival::survfit(survival::Surv(futime, death) ~ sex, mgus), times)
  ours <- survival(fit, times)
  expect_lt(max(abs(c(ours$control, ours$treated) - theirs$surv) / theirs$std.err), 0.1)
  expect_equal(cdf(fit, times = times)$treated, 1 - ours$treated)
  mgus$y <- survival::Surv(mgus$futime, mgus$death + 1)
  expect_equal(drme(y ~ sex, mgus, treated = "M", horizon = 120)$p.value, fit$p.value)
})

test_that("competing events give Aalen and Johansen's estimate, however they are coded", {
  fit <- drme(Surv(time, status) ~ sex, mgus, treated = "M", horizon = 120, cause = 2)
  mgus$y <- survival::Surv(mgus$time, factor(mgus$status, 0:2, c("alive", "death", "pcm")))
  theirs <- summary(survival::survfit(y ~ sex, mgus), times)
  ours <- cdf(fit, times = times)
  expect_lt(max(abs(c(ours$control, ours$treated) - theirs$pstate[, 3]) / theirs$std.err[, 3]), 0.1)
  expect_equal(drme(y ~ sex, mgus, treated = "M", horizon = 120, cause = "pcm")$p.value,
               fit$p.value)
  expect_error(drme(Surv(time, status) ~ sex, mgus, treated = "M"), "cause=")
})

test_that("durations work, and both kinds of plot draw", {
  fit <- drme(Surv(as.difftime(futime, units = "weeks"), death == 1) ~ sex | age, mgus,
              treated = "M", horizon = as.difftime(120, units = "weeks"))
  expect_equal(max(survival(fit)$time), 840)
  at_risk <- describe_plot(fit, NULL, 0.95)$panels[[2]]$layers[[2]]$data
  expect_equal(at_risk$text[[1]], as.character(sum(mgus$sex == "M")))
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_silent(plot(fit))
  skip_if_not_installed("ggplot2")
  expect_silent(print(ggplot2::autoplot(fit)))
})

test_that("other kinds of censoring, and the status as a covariate, are refused", {
  expect_error(drme(Surv(age, age + futime, death) ~ sex, mgus), "left truncation")
  expect_error(drme(Surv(ptime, futime, type = "interval2") ~ sex, mgus), "interval censoring")
  expect_error(drme(Surv(futime, death) + age ~ sex, mgus), "only outcome")
  expect_error(drme(Surv(futime, death) ~ sex | death, mgus), "death")
})
