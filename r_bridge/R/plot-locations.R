# The witness, and the locations.

plot_witness <- function(fit, level, kind) {
  table <- witness(fit, level)
  on_axis <- fit$display$kind %in% c("scalar", "categorical", "ordered")
  at <- if (on_axis) as.double(table[[1]]) else rank(table$estimate, ties.method = "first")
  table <- table[order(at), ]
  at <- sort(at)
  curve <- fit$display$kind == "scalar" && nrow(table) >= 10
  type <- if (curve) "line" else "points"
  band <- if (curve) {
    ribbon(at, table$lower, table$upper, label = band_label(level))
  } else {
    layer("segments", at, table$lower, x1 = at, y1 = table$upper, colour = "#999999",
          label = band_label(level))
  }
  chosen <- table$selected
  below <- panel(
    "Treated minus\ncontrol", band, layer(type, at, table$estimate, style = if (curve) 1 else 20),
    layer("points", at[chosen], table$estimate[chosen], colour = series_colours[[1]], style = 18,
          label = "Locations"),
    h = 0
  )
  if (!on_axis) {
    return(figure("Candidates, ranked by witness", below))
  }
  arms <- arm_layers(fit, type, at, table$control, table$treated)
  ylab <- if (fit$display$smoothed) "Adjusted,\nsmoothed share" else "Adjusted\nprobability"
  figure(fit$display$outcome, panel(ylab, arms[[1]], arms[[2]], v = at[chosen]), below,
         xticks = outcome_ticks(fit, table[[1]]))
}

plot_locations <- function(fit, level, kind) {
  if (fit$display$kind %in% c("image", "numeric")) {
    return(if (fit$display$kind == "image") plot_images(fit) else plot_profile(fit))
  }
  bounds <- confint.drme(fit, level = level)
  forest(sprintf("Witness, treated minus control, with %g%% interval", 100 * level),
         rownames(bounds), coef.drme(fit), bounds[, 1], bounds[, 2])
}

plot_images <- function(fit) {
  images <- fit$locations[[1]]
  size <- dim(images[[1]])
  values <- unlist(images)
  x <- unlist(lapply(seq_along(images), function(j) col(images[[j]]) + (j - 1) * (size[[2]] + 2)))
  y <- rep(size[[1]] - c(row(images[[1]])), length(images))
  colours <- grDevices::hcl.colors(100, "Cividis")[cut(values, 100, labels = FALSE)]
  described <- figure(
    sprintf("Pixel values from %.3g (dark) to %.3g", min(values), max(values)),
    panel("", layer("rects", x - 1, y, x1 = x, y1 = y + 1, colour = colours), yticks = list()),
    xticks = list(at = (seq_along(images) - 1) * (size[[2]] + 2) + size[[2]] / 2,
                  label = sprintf("Witness %+.3g", coef.drme(fit)))
  )
  c(described, square = TRUE)
}

plot_profile <- function(fit) {
  points <- as.matrix(fit$locations)
  candidates <- as.matrix(fit$witness[seq_len(ncol(points))])
  spread <- apply(candidates, 2, stats::sd)
  ylab <- "Outcome"
  # Columns in very different units would flatten each other.
  if (nrow(candidates) > 2 && max(spread, diff(range(colMeans(candidates)))) > 10 * min(spread)) {
    points <- scale(points, colMeans(candidates), ifelse(spread > 0, spread, 1))
    ylab <- "Standard deviations from the candidates' mean"
  }
  at <- seq_len(ncol(points))
  lines <- lapply(seq_len(nrow(points)), function(j) {
    layer("line", at, points[j, ], colour = series_colours[[(j - 1) %% 5 + 1]],
          style = (j - 1) %% 6 + 1, label = sprintf("%d: witness %+.3g", j, coef.drme(fit)[[j]]))
  })
  figure("", do.call(panel, c(ylab, lines)), xticks = list(at = at, label = colnames(points)))
}
