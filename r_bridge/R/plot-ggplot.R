# Drawing a described plot with ggplot2. Panels become facets.

# The columns of `data` that go to each aesthetic.
mapped <- function(...) {
  do.call(ggplot2::aes, lapply(Filter(Negate(is.null), list(...)), as.name))
}

as_geom <- function(one, panel) {
  data <- cbind(one$data, panel = panel, key = one$label)
  data <- data[!is.na(data$x), ]
  painted <- if (one$type %in% c("polygon", "rects")) "fill" else "colour"
  keyed <- !is.na(one$label)
  form <- switch(one$type,
    line = list(ggplot2::geom_path, c(x = "x", y = "y"), linetype = one$style,
                linewidth = one$width / 3),
    points = list(ggplot2::geom_point, c(x = "x", y = "y"), shape = one$style,
                  size = 1.25 * one$width),
    polygon = list(ggplot2::geom_polygon, c(x = "x", y = "y")),
    segments = list(ggplot2::geom_segment, c(x = "x", y = "y", xend = "x1", yend = "y1")),
    rects = list(ggplot2::geom_rect, c(xmin = "x", ymin = "y", xmax = "x1", ymax = "y1")),
    text = list(ggplot2::geom_text, c(x = "x", y = "y", label = "text"), size = 3)
  )
  columns <- c(form[[2]], if (keyed) stats::setNames("key", painted))
  fixed <- if (!keyed) stats::setNames(list(one$colour), painted)
  do.call(form[[1]], c(list(do.call(mapped, as.list(columns)), data), form[-(1:2)], fixed))
}

key_scales <- function(layers) {
  keyed <- Filter(function(one) !is.na(one$label), layers)
  filled <- vapply(keyed, function(one) one$type %in% c("polygon", "rects"), NA)
  of <- function(some, name) unlist(lapply(some, `[[`, name))
  values <- function(some) stats::setNames(of(some, "colour"), of(some, "label"))
  drawn <- keyed[!filled]
  points <- of(drawn, "type") == "points"
  look <- list(linetype = ifelse(points, 0, of(drawn, "style")),
               shape = ifelse(points, of(drawn, "style"), NA))
  list(
    if (any(filled)) {
      ggplot2::scale_fill_manual(NULL, values = values(keyed[filled]),
                                 breaks = of(keyed[filled], "label"),
                                 guide = ggplot2::guide_legend(ncol = 2))
    },
    if (length(drawn)) {
      ggplot2::scale_colour_manual(NULL, values = values(drawn), breaks = of(drawn, "label"),
                                   guide = ggplot2::guide_legend(ncol = 2, override.aes = look))
    }
  )
}

# Facets cannot have ticks or heights of their own, so a short panel of text moves to below the
# axis of the one above it.
with_table_inside <- function(described) {
  if (length(described$panels) < 2 || described$panels[[2]]$height == 1) {
    return(described)
  }
  above <- described$panels[[1]]
  table <- described$panels[[2]]
  moved <- function(y) above$ylim[[1]] + 0.07 * diff(above$ylim) * (y - 3.5)
  above$layers <- c(above$layers, lapply(table$layers, function(one) {
    one$data$y <- moved(one$data$y)
    one
  }))
  rows <- paste(table$yticks$label, tolower(table$ylab))
  above$yticks <- list(at = c(moved(table$yticks$at), above$yticks$at),
                       label = c(rows, above$yticks$label))
  above$ylim[[1]] <- moved(1)
  described$panels <- list(above)
  described
}

draw_ggplot <- function(described) {
  described <- with_table_inside(described)
  described$xticks <- fitted_ticks(described$xticks, 70)
  panels <- described$panels
  titles <- vapply(panels, function(one) as.character(one$ylab), "")
  facets <- factor(titles, titles)
  parts <- Map(function(one, facet) {
    rule <- function(at) data.frame(at = at, panel = facet)
    c(lapply(one$layers, as_geom, facet), list(
      if (length(one$h)) ggplot2::geom_hline(mapped(yintercept = "at"), rule(one$h), linetype = 3),
      if (length(one$v)) ggplot2::geom_vline(mapped(xintercept = "at"), rule(one$v), linetype = 3)
    ))
  }, panels, split(facets, seq_along(facets)))
  single <- length(panels) == 1
  ticks <- function(scale, at) if (!is.null(at)) scale(breaks = at$at, labels = at$label)
  view <- if (isTRUE(described$square)) ggplot2::coord_fixed else ggplot2::coord_cartesian
  ggplot2::ggplot() + do.call(c, parts) + key_scales(do.call(c, lapply(panels, `[[`, "layers"))) +
    list(
      if (!single) ggplot2::facet_grid(panel ~ ., scales = "free_y", switch = "y"),
      ticks(ggplot2::scale_x_continuous, described$xticks),
      ticks(ggplot2::scale_y_continuous, panels[[1]]$yticks),
      view(xlim = described$xlim, ylim = if (single) panels[[1]]$ylim),
      ggplot2::labs(title = described$main, x = described$xlab, y = if (single) titles),
      ggplot2::theme_minimal(),
      ggplot2::theme(legend.position = "top", legend.box = "vertical", strip.placement = "outside",
                     legend.margin = ggplot2::margin(), legend.spacing.y = ggplot2::unit(1, "pt")),
      if (isTRUE(described$xticks$turned)) {
        ggplot2::theme(axis.text.x = ggplot2::element_text(angle = 45, hjust = 1))
      },
      if (length(panels[[1]]$yticks$at) > most_rows_shown) {
        ggplot2::theme(axis.text.y = ggplot2::element_text(size = 6))
      }
    )
}
