# Okabe and Ito's colours; line types and symbols carry the same information.
arm_colours <- c("#0072B2", "#D55E00")
series_colours <- c("#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
band_colour <- "#D5D5D5"
most_rows_shown <- 30

#' Plot DR-ME results
#'
#' @param x The result of [drme()].
#' @param kind `"witness"`: both arms' adjusted, smoothed distributions, above their difference
#'   with its simultaneous band and the chosen locations. `"locations"`: the locations, as
#'   intervals, profiles or images. `"overlap"`: the propensities. `"balance"`: the covariates
#'   before and after weighting. `"power"`: a new study's power against its size. By default the
#'   witness, or the locations for a vector or image outcome.
#' @param level The confidence level.
#' @param ... Graphical parameters, for [graphics::par()].
#' @return `x`, invisibly.
#' @examplesIf drmestat_available()
#' fit <- drme(Ozone ~ I(Temp > 78) | Month, airquality)
#' plot(fit)
#' plot(fit, "overlap")
#' @export
plot.drme <- function(x, kind = NULL, level = 0.95, ...) {
  kinds <- list(
    witness = plot_witness, locations = plot_locations, overlap = plot_overlap,
    balance = plot_balance, power = plot_power
  )
  if (is.null(kind)) {
    kind <- if (x$display$kind %in% c("numeric", "image")) "locations" else "witness"
  }
  if (!isTRUE(kind %in% names(kinds))) {
    input_error("kind must be one of ", toString(names(kinds)), ".")
  }
  style <- list(mar = c(4.5, 5.5, 2.5, 1), las = 1, bty = "l", mgp = c(3.2, 0.7, 0))
  before <- graphics::par(utils::modifyList(style, list(...)))
  on.exit(graphics::par(before))
  kinds[[kind]](x, level)
  invisible(x)
}

add_title <- function(fit) {
  graphics::mtext(paste("DR-ME test: p =", fit$display$pvalue), line = 0.8, adj = 0)
}

add_legend <- function(labels, ...) {
  labels <- paste0(labels, "    ")
  graphics::legend("top", labels, ..., bty = "n", cex = 0.8, horiz = TRUE, text.width = NA)
}

# The range of the values, with room for a legend above them.
with_headroom <- function(...) {
  limits <- range(...)
  limits + c(0, 0.18 * diff(limits))
}

arm_labels <- function(fit) {
  paste0(c("Control (", "Treated ("), fit$display$arms, ")")
}

# Make room at the left for these axis labels.
widen_left <- function(labels) {
  width <- max(graphics::strwidth(labels, "inches", cex = 0.8)) / graphics::par("csi")
  graphics::par(mar = replace(graphics::par("mar"), 2, min(width + 1.5, 16)))
}

plot_witness <- function(fit, level) {
  table <- witness(fit, level)
  on_axis <- fit$display$kind %in% c("scalar", "categorical", "ordered")
  table$at <- if (on_axis) as.double(table[[1]]) else rank(table$estimate, ties.method = "first")
  table <- table[order(table$at), ]
  curve <- fit$display$kind == "scalar" && nrow(table) >= 10
  xlim <- range(table$at) + if (curve) 0 else c(-0.5, 0.5)
  if (on_axis) {
    before <- graphics::par(mfrow = c(2, 1), mar = c(0.8, 5.5, 2.5, 1))
    on.exit(graphics::par(before))
    plot_arms(fit, table, curve, xlim)
    graphics::par(mar = c(4.2, 5.5, 0, 1))
  }
  graphics::plot(
    NA, xlim = xlim, ylim = with_headroom(table$lower, table$upper, 0),
    xaxt = if (is.factor(table[[1]])) "n" else "s", ylab = "Treated minus control",
    xlab = if (on_axis) fit$display$outcome else "Candidates, ranked by witness"
  )
  if (is.factor(table[[1]])) graphics::axis(1, table$at, as.character(table[[1]]))
  draw_band(table, curve, level)
  if (!on_axis) add_title(fit)
}

draw_band <- function(table, curve, level) {
  at <- table$at
  if (curve) {
    graphics::polygon(c(at, rev(at)), c(table$lower, rev(table$upper)), col = band_colour,
                      border = NA)
  } else {
    graphics::segments(at, table$lower, at, table$upper, col = band_colour, lwd = 4)
  }
  graphics::abline(h = 0, lwd = 0.6)
  graphics::lines(at, table$estimate, type = if (curve) "l" else "p", lwd = 2, pch = 20)
  graphics::points(at[table$selected], table$estimate[table$selected], pch = 23, cex = 1.4,
                   bg = series_colours[[1]])
  add_legend(
    c(sprintf("%g%% simultaneous band", 100 * level), "Locations"),
    pch = c(22, 23), pt.bg = c(band_colour, series_colours[[1]]), pt.cex = 1.4
  )
}

plot_arms <- function(fit, table, curve, xlim) {
  graphics::matplot(
    table$at, cbind(table$control, table$treated), type = if (curve) "l" else "p",
    col = arm_colours, lty = 2:1, lwd = 2, pch = 15:16, xaxt = "n", xlab = "", xlim = xlim,
    ylim = with_headroom(0, table$control, table$treated),
    ylab = if (fit$display$smoothed) "Adjusted, smoothed\nshare" else "Adjusted\nprobability"
  )
  graphics::abline(v = table$at[table$selected], col = series_colours[[1]], lty = 3)
  add_legend(arm_labels(fit), col = arm_colours, lwd = 2, lty = if (curve) 2:1 else NA,
             pch = if (curve) NA else 15:16)
  add_title(fit)
}

plot_locations <- function(fit, level) {
  switch(fit$display$kind,
    image = plot_images(fit),
    numeric = plot_profile(fit),
    plot_intervals(fit, level)
  )
  add_title(fit)
}

plot_images <- function(fit) {
  images <- fit$locations[[1]]
  size <- dim(images[[1]])
  strip <- do.call(cbind, lapply(images, cbind, matrix(NA, size[[1]], 2)))
  graphics::image(
    seq_len(ncol(strip)), seq_len(nrow(strip)), t(strip[rev(seq_len(nrow(strip))), ]), asp = 1,
    col = grDevices::hcl.colors(100, "Cividis"), axes = FALSE, ylab = "",
    xlab = sprintf("Pixel values from %.3g (dark) to %.3g", min(strip, na.rm = TRUE),
                   max(strip, na.rm = TRUE))
  )
  centres <- (seq_along(images) - 0.5) * (size[[2]] + 2) - 0.5
  graphics::text(centres, 0.5, sprintf("Witness %+.3g", coef.drme(fit)), pos = 1, xpd = TRUE)
}

plot_profile <- function(fit) {
  points <- t(as.matrix(fit$locations))
  colours <- rep_len(series_colours, ncol(points))
  symbols <- rep_len(15:18, ncol(points))
  graphics::matplot(points, type = "b", col = colours, pch = symbols, lty = 1, xaxt = "n",
                    xlab = "", ylab = "Outcome", ylim = with_headroom(points), las = 0)
  graphics::axis(1, seq_len(nrow(points)), rownames(points))
  add_legend(sprintf("Witness %+.3g", coef.drme(fit)), col = colours, pch = symbols)
}

plot_intervals <- function(fit, level) {
  bounds <- confint.drme(fit, level = level)
  rows <- rev(seq_len(nrow(bounds)))
  widen_left(rownames(bounds))
  graphics::plot(
    NA, xlim = range(bounds, 0), ylim = range(rows) + c(-0.5, 0.5), yaxt = "n", ylab = "",
    xlab = sprintf("Witness, treated minus control, with %g%% interval", 100 * level)
  )
  graphics::axis(2, rows, rownames(bounds), cex.axis = 0.8)
  graphics::abline(v = 0, lwd = 0.6)
  graphics::segments(bounds[, 1], rows, bounds[, 2], rows)
  graphics::points(coef.drme(fit), rows, pch = 23, cex = 1.4, bg = series_colours[[1]])
}

plot_overlap <- function(fit, level) {
  shares <- fit$display$histogram * c(-100, 100)
  edges <- seq(0, 1, length.out = ncol(shares) + 1)
  graphics::plot(NA, xlim = 0:1, ylim = with_headroom(shares), yaxt = "n", xlab = "Propensity",
                 ylab = "Share of the arm")
  graphics::axis(2, graphics::axTicks(2), paste0(abs(graphics::axTicks(2)), "%"))
  for (arm in 1:2) {
    graphics::rect(edges[-length(edges)], 0, edges[-1], shares[arm, ], col = arm_colours[[arm]],
                   border = NA)
  }
  graphics::abline(v = setdiff(fit$diagnostics$clip, 0:1), lty = 3)
  add_legend(paste0(arm_labels(fit), c(", below", ", above")), fill = arm_colours, border = NA)
}

plot_balance <- function(fit, level) {
  balance <- fit$diagnostics$balance
  if (!nrow(balance)) {
    input_error("The fit has no covariates, so there is no balance to plot.")
  }
  worst <- pmax(abs(balance$before), abs(balance$after))
  balance <- utils::tail(balance[order(worst), ], most_rows_shown)
  rows <- seq_len(nrow(balance))
  widen_left(rownames(balance))
  graphics::plot(
    NA, xlim = range(balance, -0.1, 0.1), ylim = with_headroom(0.5, rows + 0.5), yaxt = "n",
    ylab = "", xlab = "Standardised mean difference, treated minus control"
  )
  graphics::rect(-0.1, 0.5, 0.1, max(rows) + 0.5, col = "#EEEEEE", border = NA)
  graphics::axis(2, rows, rownames(balance), cex.axis = 0.8)
  graphics::segments(c(0, balance$before), c(0.5, rows), c(0, balance$after),
                     c(max(rows) + 0.5, rows), col = "#999999")
  graphics::points(balance$before, rows, pch = 21, bg = "white")
  graphics::points(balance$after, rows, pch = 21, bg = series_colours[[1]])
  add_legend(c("Before weighting", "After weighting"), pch = 21,
             pt.bg = c("white", series_colours[[1]]))
}

plot_power <- function(fit, level) {
  alpha <- alpha_of(level)
  curve <- if (level == 0.95) fit$display$power else call_method(fit, "power_curve", alpha = alpha)
  graphics::plot(curve$nobs, curve$power, type = "l", lwd = 2, ylim = 0:1, xlab = "Rows",
                 ylab = sprintf("Power at level %g", alpha))
  graphics::abline(h = 0.8, lty = 2, col = "#999999")
}
