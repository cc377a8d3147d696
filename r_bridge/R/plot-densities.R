# Both arms' distributions, in the outcome's units.

percent_ticks <- function(top) {
  at <- pretty(c(0, top))
  list(at = at, label = paste0(100 * at, "%"))
}

bar_layers <- function(fit, table, x, half, keyed = TRUE) {
  Map(function(height, arm) {
    left <- x + half * (arm - 2)
    layer("rects", left, 0, x1 = left + half, y1 = height, colour = arm_colours[[arm]],
          label = if (keyed) paste0(arm_labels(fit)[[arm]], c(", left", ", right")[[arm]]) else NA)
  }, list(table$control, table$treated), 1:2)
}

plot_levels <- function(fit, table) {
  at <- seq_len(nrow(table))
  bars <- bar_layers(fit, table, at, 0.4)
  tops <- pmax(table$control, table$treated)
  stars <- layer("points", at[table$differs], tops[table$differs] + 0.04 * max(tops), style = 8,
                 label = "Differs")
  ylab <- if (nrow(fit$diagnostics$balance)) "Adjusted probability" else "Probability"
  figure(fit$display$outcome,
         panel(ylab, bars[[1]], bars[[2]], stars, yticks = percent_ticks(max(tops))),
         xticks = list(at = at, label = table$label))
}

shade_layers <- function(left, right, top, labels) {
  Map(function(left, right, label, colour) {
    layer("rects", left, 0, x1 = right, y1 = top, colour = grDevices::adjustcolor(colour, 0.16),
          label = label)
  }, left, right, labels, rep_len(shade_colours, length(left)))
}

# `found` is what Python's `density_figure` gives.
describe_densities <- function(fit, found) {
  if (!is.null(found$levels)) {
    return(plot_levels(fit, found$levels))
  }
  curves <- found$curves
  bars <- found$bars
  tops <- pmax(bars$control, bars$treated)
  top <- 1.1 * max(curves$control, curves$treated, tops)
  x <- range(curves$x, bars$x)
  said <- nzchar(bars$text)
  inward <- 0.05 * diff(x) * sign(mean(x) - bars$x)
  layers <- c(
    shade_layers(found$spans$left, found$spans$right, top, found$spans$text),
    arm_layers(fit, "line", curves$x, curves$control, curves$treated),
    bar_layers(fit, bars, bars$x, found$half, keyed = !nrow(curves)),
    list(layer("text", (bars$x + inward)[said], tops[said] + 0.04 * top, text = bars$text[said]))
  )
  figure(fit$display$outcome, do.call(panel, c(found$label, layers, list(ylim = c(0, top)))),
         xticks = outcome_ticks(fit, x))
}

plot_densities <- function(fit, level, kind) {
  found <- if (level == 0.95) fit$figures$densities
  if (is.null(found)) found <- call_method(fit, "densities", alpha = alpha_of(level))
  describe_densities(fit, found)
}
