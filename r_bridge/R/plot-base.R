# Drawing a described plot with base graphics. Panels share one figure, so par(mfrow) is kept.

draw_layer <- function(one) {
  d <- one$data
  switch(one$type,
    line = graphics::lines(d$x, d$y, col = one$colour, lty = one$style, lwd = one$width),
    points = graphics::points(d$x, d$y, col = one$colour, pch = one$style,
                              cex = one$width * if (one$style == 18) 0.9 else 0.5),
    polygon = graphics::polygon(d$x, d$y, col = one$colour, border = NA),
    segments = graphics::segments(d$x, d$y, d$x1, d$y1, col = one$colour, lwd = 1.5),
    rects = graphics::rect(d$x, d$y, d$x1, d$y1, col = one$colour, border = NA),
    text = graphics::text(d$x, d$y, d$text, cex = 0.8, col = one$colour)
  )
}

legend_columns <- function(layers) {
  widths <- graphics::strwidth(vapply(layers, `[[`, "", "label"), "inches", cex = 0.8)
  if (length(layers) > 1 && 2 * (max(widths) + 0.6) < graphics::par("pin")[[1]]) 2 else 1
}

draw_legend <- function(layers) {
  of <- function(name) unlist(lapply(layers, `[[`, name))
  lined <- of("type") %in% c("line", "segments")
  graphics::legend(
    "top", paste0(of("label"), "    "), col = of("colour"),
    lty = ifelse(lined, of("style"), NA), lwd = 2,
    pch = ifelse(lined, NA, ifelse(of("type") == "points", of("style"), 15)), pt.cex = 1.3,
    bty = "n", cex = 0.8, ncol = legend_columns(layers)
  )
}

# Ticks stop at `top`, above which the legend stands.
draw_axis <- function(side, ticks, labelled = TRUE, top = Inf) {
  if (is.null(ticks)) {
    at <- graphics::axTicks(side)
    graphics::axis(side, at[at <= top], labels = labelled)
  } else if (length(ticks)) {
    kept <- ticks$at <= top
    room <- graphics::par("pin")[[2]] / graphics::par("csi") / length(ticks$at)
    hung <- side == 1 && !isTRUE(ticks$turned)
    graphics::axis(side, ticks$at[kept], if (labelled) ticks$label[kept] else FALSE,
                   cex.axis = if (side == 2) min(0.8, 1.1 * room) else 0.8, gap.axis = -1,
                   las = 1 + isTRUE(ticks$turned), padj = ifelse(hung, 1, NA),
                   mgp = c(3, ifelse(hung, 0.2, 0.7), 0))
  }
}

# Labels that would take over half the figure lose their middles.
fitted_labels <- function(labels) {
  room <- 0.5 * graphics::par("fin")[[1]]
  widths <- graphics::strwidth(labels, "inches", cex = 0.8)
  half <- pmax(floor(nchar(labels) * room / widths / 2) - 2, 2)
  short <- paste0(substr(labels, 1, half), "...", substring(labels, nchar(labels) - half + 1))
  ifelse(widths > room, short, labels)
}

draw_panel <- function(one, described, xlim, bottom) {
  keyed <- Filter(function(layer) !is.na(layer$label), one$layers)
  ylim <- one$ylim
  if (is.null(ylim)) ylim <- extent(one$layers, "y", one$h)
  top <- ylim[[2]] + 0.04 * diff(ylim)
  if (length(keyed)) {
    lines <- ceiling(length(keyed) / legend_columns(keyed)) + 0.6
    share <- min(0.8 * graphics::par("csi") * lines / graphics::par("pin")[[2]], 0.5)
    ylim[[2]] <- ylim[[2]] + diff(ylim) * share / (1 - share)
  }
  graphics::plot.window(xlim, ylim, asp = if (isTRUE(described$square)) 1 else NA)
  lapply(one$layers, draw_layer)
  graphics::abline(h = one$h, v = one$v, lwd = 0.6, lty = 3)
  draw_axis(1, described$xticks, bottom)
  draw_axis(2, one$yticks, top = top)
  if (!isTRUE(described$square)) graphics::box()
  graphics::title(xlab = if (bottom) described$xlab, line = graphics::par("mar")[[1]] - 1.6,
                  xpd = NA)
  graphics::title(ylab = one$ylab, line = if (one$height < 1) 4 else 3.8, xpd = NA)
  if (length(keyed)) draw_legend(keyed)
}

draw_base <- function(described, settings) {
  panels <- described$panels
  style <- list(mar = c(4, 6.2, 2.5, 1), las = 1, bty = "l", mgp = c(3.2, 0.7, 0))
  before <- graphics::par(utils::modifyList(style, settings))
  on.exit(graphics::par(before))
  if (identical(panels[[1]]$ylab, "") && length(panels[[1]]$yticks)) {
    labels <- fitted_labels(panels[[1]]$yticks$label)
    panels[[1]]$yticks$label <- labels
    lines <- max(graphics::strwidth(labels, "inches", cex = 0.8)) / graphics::par("csi")
    graphics::par(mar = replace(graphics::par("mar"), 2, lines + 1.5))
  }
  if (length(described$xticks)) {
    ticks <- described$xticks <- fitted_ticks(described$xticks, 12 * graphics::par("pin")[[1]])
    size <- if (isTRUE(ticks$turned)) graphics::strwidth else graphics::strheight
    lines <- min(max(size(ticks$label, "inches", cex = 0.8)) / graphics::par("csi"), 7)
    graphics::par(mar = graphics::par("mar") + c(max(lines - 0.8, 0), 0, 0, 0))
  }
  xlim <- described$xlim
  if (is.null(xlim)) {
    xlim <- extent(do.call(c, lapply(panels, `[[`, "layers")), "x", panels[[1]]$v)
  }
  graphics::plot.new()
  whole <- graphics::par("plt")
  heights <- vapply(panels, `[[`, 1, "height")
  edges <- whole[[4]] - (whole[[4]] - whole[[3]]) * c(0, cumsum(heights)) / sum(heights)
  for (j in seq_along(panels)) {
    if (length(panels) > 1) {
      graphics::par(plt = c(whole[1:2], edges[[j + 1]] + 0.03 * (j == 1), edges[[j]]), new = TRUE)
      graphics::plot.new()
    }
    draw_panel(panels[[j]], described, xlim, j == length(panels))
    if (j == 1 && !is.null(described$main)) {
      graphics::mtext(described$main, line = 0.8, adj = 0, cex = graphics::par("cex"))
    }
  }
}
