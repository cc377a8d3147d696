# Regions, distribution functions and quantile effects; for one comparison, and for several.

percent <- function(first, second) {
  places <- pmin(pmax(ceiling(log10(0.05 / pmax(abs(second - first), 1e-6))), 0), 3)
  sprintf("%.*f%% to %.*f%%", places, 100 * first, places, 100 * second)
}

plot_levels <- function(fit, table) {
  at <- seq_len(nrow(table))
  bars <- Map(function(share, arm) {
    left <- at + 0.4 * (arm - 2)
    layer("rects", left, 0, x1 = left + 0.4, y1 = share, colour = arm_colours[[arm]],
          label = paste0(arm_labels(fit)[[arm]], c(", left", ", right")[[arm]]))
  }, table[c("control", "treated")], 1:2)
  clear <- table$lower > 0 | table$upper < 0
  tops <- pmax(table$control, table$treated)
  stars <- layer("points", at[clear], tops[clear] + 0.04 * max(tops), style = 8, label = "Differs")
  figure(fit$display$outcome, panel("Adjusted probability", bars[[1]], bars[[2]], stars),
         xticks = list(at = at, label = as.character(table$start)))
}

plot_regions <- function(fit, level, kind) {
  found <- figures_at(fit, level, "regions", regions)
  if (!is.null(found$levels)) {
    return(plot_levels(fit, found$levels))
  }
  cells <- found$cells
  spans <- found$spans
  top <- max(cells$control, cells$treated)
  shades <- lapply(seq_len(nrow(spans)), function(j) {
    colour <- grDevices::adjustcolor(arm_colours[[1 + (spans$estimate[[j]] > 0)]], 0.13)
    layer("rects", spans$left[[j]], 0, x1 = spans$right[[j]], y1 = 1.05 * top, colour = colour)
  })
  raised <- (nrow(spans) > 2) * (seq_len(nrow(spans)) %% 2 == 0)
  words <- layer("text", pmin(pmax((spans$left + spans$right) / 2, 0.14), 0.86),
                 top * (0.1 + 0.17 * raised),
                 text = paste0(rownames(spans), "\n", percent(spans$control, spans$treated)))
  arms <- arm_layers(fit, "line", c(rbind(cells$left, cells$right)), rep(cells$control, each = 2),
                     rep(cells$treated, each = 2))
  parts <- c("Adjusted share, over the arms' mean", shades, arms,
             list(words, ylim = c(0, top * 1.05)))
  figure(paste0(fit$display$outcome, ", spaced by rank"), do.call(panel, parts), xlim = 0:1,
         xticks = found$ticks)
}

# The outcomes without their far tails, which would squeeze the rest.
zoomed <- function(x, table) {
  middle <- (table$control + table$treated) / 2
  ends <- range(as.double(x)[middle >= 0.01 & c(0, middle[-length(middle)]) <= 0.98])
  if (length(x) > 20 && diff(ends) > 0) ends
}

plot_cdf <- function(fit, level, kind) {
  table <- figures_at(fit, level, "cdf", cdf)$cdf
  x <- step_x(table[[1]])
  arms <- arm_layers(fit, "line", c(x[[1]], x), c(0, step_y(table$control)),
                     c(0, step_y(table$treated)))
  band <- ribbon(x, step_y(table$lower), step_y(table$upper), label = band_label(level))
  figure(
    fit$display$outcome, panel("Adjusted share\nat or below", arms[[1]], arms[[2]]),
    panel("Treated minus\ncontrol", band, layer("line", x, step_y(table$estimate)), h = 0),
    xlim = zoomed(table[[1]], table), xticks = outcome_ticks(fit, table[[1]])
  )
}

# Infinite limits reach just past everything that is finite.
finite_band <- function(table) {
  finite <- range(table[c("estimate", "lower", "upper")], 0, finite = TRUE)
  edges <- grDevices::extendrange(r = finite)
  table$lower <- pmax(table$lower, edges[[1]])
  table$upper <- pmin(table$upper, edges[[2]])
  table
}

effect_label <- function(fit) {
  unit <- if (fit$display$kind == "ordered") ", levels" else if (length(fit$display$units)) ", days"
  paste0("Effect on ", fit$display$outcome, unit)
}

plot_quantiles <- function(fit, level, kind) {
  table <- finite_band(figures_at(fit, level, "quantiles", quantile_effects)$quantiles)
  figure("Quantile", xlim = 0:1, panel(
    effect_label(fit), ribbon(table$quantile, table$lower, table$upper, label = band_label(level)),
    layer("line", table$quantile, table$estimate, label = "Quantile effect"),
    layer("line", 0:1, fit$mean_effect$estimate, colour = series_colours[[1]], style = 2,
          label = "Mean effect"),
    h = 0
  ))
}

joint_forest <- function(fit, level, kind) {
  found <- figures_at(fit, level, if (kind == "regions") "regions" else "tidy", regions)
  table <- if (kind == "regions") found$regions else found$tidy
  names(table) <- sub("conf.high", "upper", sub("conf.low", "lower", names(table)))
  labels <- names(fit$comparisons)
  none <- setdiff(labels, table$comparison)
  rows <- order(match(c(table$comparison, none), labels))
  column <- function(name) c(table[[name]], rep(NA, length(none)))[rows]
  owner <- c(table$comparison, none)[rows]
  forest(
    paste0(if (kind == "regions") "Share" else "Witness", ", treated minus control"),
    paste0(owner, ": ", c(table$term, rep("no clear region", length(none)))[rows]),
    column("estimate"), column("lower"), column("upper"),
    rep_len(series_colours, length(labels))[match(owner, labels)]
  )
}

joint_curves <- function(fit, level, kind) {
  table <- finite_band(figures_at(fit, level, kind, cdf)[[kind]])
  labels <- names(fit$comparisons)
  colours <- rep_len(series_colours, length(labels))
  parts <- split(table, factor(table$comparison, labels))
  bands <- Map(function(part, colour) {
    ribbon(as.double(part[[2]]), part$lower, part$upper, grDevices::adjustcolor(colour, 0.12))
  }, parts, colours)
  lines <- Map(function(part, j) {
    layer("line", part[[2]], part$estimate, colour = colours[[j]], style = (j - 1) %% 6 + 1,
          label = labels[[j]])
  }, parts, seq_along(parts))
  first <- fit$comparisons[[1]]
  ylab <- if (kind == "cdf") "Share at or below, treated minus control" else effect_label(first)
  curves <- do.call(panel, c(ylab, unname(bands), unname(lines), h = 0))
  if (kind == "quantiles") {
    return(figure("Quantile", curves, xlim = 0:1))
  }
  figure(first$display$outcome, curves, xlim = zoomed(parts[[1]][[2]], parts[[1]]),
         xticks = outcome_ticks(first, table[[2]]))
}
