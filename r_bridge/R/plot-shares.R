# Regions, distribution functions and quantile effects.

percent <- function(first, second) {
  places <- pmin(pmax(ceiling(log10(0.05 / pmax(abs(second - first), 1e-6))), 0), 3)
  sprintf("%.*f%% to %.*f%%", places, 100 * first, places, 100 * second)
}

plot_regions <- function(fit, level, kind) {
  found <- figures_at(fit, level, "regions", regions)
  if (!is.null(found$densities$levels)) {
    return(plot_levels(fit, found$densities$levels))
  }
  # Fits that were saved by version 0.2 hold their levels in this form.
  if (!is.null(levels <- found$levels)) {
    differs <- levels$lower > 0 | levels$upper < 0
    return(plot_levels(fit, cbind(levels, label = as.character(levels$start), differs = differs)))
  }
  cells <- found$cells
  spans <- found$spans
  top <- max(cells$control, cells$treated)
  shades <- shade_layers(spans$left, spans$right, 1.05 * top,
                         sprintf("%s: %s", rownames(spans), percent(spans$control, spans$treated)))
  arms <- arm_layers(fit, "line", c(rbind(cells$left, cells$right)), rep(cells$control, each = 2),
                     rep(cells$treated, each = 2))
  parts <- c("Share, relative to both arms' average", shades, arms,
             list(ylim = c(0, top * 1.05)))
  figure(paste0(fit$display$outcome, ", spaced by rank"), do.call(panel, parts), xlim = 0:1,
         xticks = found$ticks)
}

# The outcomes without their far tails, which would squeeze the rest.
zoomed <- function(x, table) {
  middle <- (table$control + table$treated) / 2
  last <- middle[[length(middle)]]
  below <- c(0, middle[-length(middle)])
  ends <- range(as.double(x)[middle >= 0.01 * last & below <= 0.02 * middle[[1]] + 0.98 * last])
  if (length(x) > 20 && diff(ends) > 0) ends
}

plot_cdf <- function(fit, level, kind) {
  table <- figures_at(fit, level, "cdf", cdf)$cdf
  x <- step_x(table[[1]])
  heights <- function(y) c(0, step_y(y), y[[length(y)]])
  steps <- c(x[[1]], x, max(x) + 0.04 * diff(range(x)))
  arms <- arm_layers(fit, "line", steps, heights(table$control), heights(table$treated))
  # Where most rows have the lowest value, the axis starts just below their share.
  first <- min(table$control[[1]], table$treated[[1]])
  floor <- if (first > 0.5 && nrow(table) > 2) max(1 - 1.3 * (1 - first), 0) else 0
  for (arm in 1:2) arms[[arm]]$data$y <- pmax(arms[[arm]]$data$y, floor)
  band <- ribbon(x, step_y(table$lower), step_y(table$upper), label = band_label(level))
  ylab <- if (is.null(fit$figures$survival)) "Share\nat or below" else "Risk\nby then"
  figure(
    fit$display$outcome, panel(ylab, arms[[1]], arms[[2]]),
    panel("Treated minus\ncontrol", band, layer("line", x, step_y(table$estimate)), h = 0),
    xlim = zoomed(table[[1]], table), xticks = outcome_ticks(fit, table[[1]])
  )
}

# Infinite limits reach just past everything that is finite.
finite_band <- function(table) {
  finite <- range(table[c("estimate", "lower", "upper")], 0, finite = TRUE)
  edges <- grDevices::extendrange(r = finite)
  table$open_below <- is.infinite(table$lower)
  table$open_above <- is.infinite(table$upper)
  table$lower <- pmax(table$lower, edges[[1]])
  table$upper <- pmin(table$upper, edges[[2]])
  table
}

# Arrowheads, which say that those limits go on.
open_ends <- function(x, table, keyed = TRUE) {
  below <- table$open_below
  above <- table$open_above
  labels <- if (keyed) c("No lower limit", "No upper limit") else c(NA, NA)
  list(
    layer("points", x[below], table$lower[below], style = 6, label = labels[[1]]),
    layer("points", x[above], table$upper[above], style = 2, label = labels[[2]])
  )
}

effect_label <- function(fit) {
  unit <- if (fit$display$kind == "ordered") ", levels" else if (length(fit$display$units)) ", days"
  paste0("Effect on ", fit$display$outcome, unit)
}

plot_quantiles <- function(fit, level, kind) {
  table <- finite_band(figures_at(fit, level, "quantiles", quantile_effects)$quantiles)
  mean <- if (is.null(fit$figures$survival)) fit$mean_effect$estimate
  layers <- c(list(
    ribbon(table$quantile, table$lower, table$upper, label = band_label(level)),
    layer("line", table$quantile, table$estimate, label = "Quantile effect"),
    layer("line", range(table$quantile), mean, colour = series_colours[[1]], style = 2,
          label = "Mean effect")
  ), open_ends(table$quantile, table))
  figure("Quantile", do.call(panel, c(effect_label(fit), layers, h = 0)))
}
