# Overlap, balance, power and sensitivity.

plot_overlap <- function(fit, level, kind) {
  shares <- fit$display$histogram * c(-100, 100)
  edges <- seq(0, 1, length.out = ncol(shares) + 1)
  bars <- lapply(1:2, function(arm) {
    layer("rects", edges[-length(edges)], 0, x1 = edges[-1], y1 = shares[arm, ],
          colour = arm_colours[[arm]],
          label = paste0(assigned_labels(fit)[[arm]], c(", below", ", above")[[arm]]))
  })
  at <- pretty(shares)
  xlab <- if (is.null(fit$display$instrument)) "Propensity" else "Propensity of the instrument"
  figure(xlab, xlim = 0:1, panel(
    "Share of the arm", bars[[1]], bars[[2]], v = setdiff(fit$diagnostics$clip, 0:1),
    yticks = list(at = at, label = paste0(abs(at), "%"))
  ))
}

plot_balance <- function(fit, level, kind) {
  balance <- fit$diagnostics$balance
  if (!nrow(balance)) {
    input_error("The fit has no covariates, so there is no balance to plot.")
  }
  worst <- pmax(abs(balance$before), abs(balance$after))
  balance <- utils::tail(balance[order(worst), ], most_rows_shown)
  rows <- seq_len(nrow(balance))
  cut <- if (length(worst) > max(rows)) sprintf(" (largest %d of %d)", max(rows), length(worst))
  figure(paste0("Standardised mean difference, treated minus control", cut), panel(
    "", layer("rects", -0.1, 0.5, x1 = 0.1, y1 = max(rows) + 0.5, colour = "#EEEEEE"),
    layer("segments", balance$before, rows, x1 = balance$after, y1 = rows, colour = "#999999"),
    layer("points", balance$before, rows, style = 1, label = "Before weighting"),
    layer("points", balance$after, rows, colour = series_colours[[1]], style = 16,
          label = "After weighting"),
    v = 0, yticks = list(at = rows, label = rownames(balance))
  ))
}

plot_power <- function(fit, level, kind) {
  alpha <- alpha_of(level)
  curve <- if (level == 0.95) fit$display$power
  if (is.null(curve)) curve <- call_method(fit, "power_curve", alpha = alpha)
  figure("Rows", panel(sprintf("Power at level %g", alpha), layer("line", curve$nobs, curve$power),
                       h = 0.8, ylim = 0:1))
}

plot_sensitivity <- function(fit, level, kind) {
  found <- figures_at(fit, level, "exposure", sensitivity)
  curve <- found$exposure$curve
  x <- 100 * curve$strength
  value <- 100 * found$sensitivity[found$exposure$term, "robustness_value"]
  marks <- Map(function(at, name, j) {
    layer("line", c(100, 100) * at, range(curve$lower, curve$upper, 0), style = j %% 6 + 1,
          colour = series_colours[[j %% 5 + 1]], label = paste("As strong as", name))
  }, found$exposure$marks, names(found$exposure$marks), seq_along(found$exposure$marks))
  layers <- list(
    ribbon(x, curve$lower, curve$upper, label = "Confidence limits"),
    ribbon(x, curve$bound_lower, curve$bound_upper, "#999999", "Bounds"),
    layer("points", value, 0, colour = series_colours[[1]], style = 18,
          label = sprintf("Robustness value, %.1f%%", value))
  )
  figure("Strength of a hidden confounder (cf_y = cf_d), %",
         do.call(panel, c(paste("Effect at", found$exposure$term), layers, unname(marks), h = 0)))
}
