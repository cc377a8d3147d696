# The pieces from which plots are described. `plot-base.R` and `plot-ggplot.R` draw them.

# Okabe and Ito's colours; line types and symbols carry the same information.
arm_colours <- c("#0072B2", "#D55E00")
series_colours <- c("#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
shade_colours <- c("#009E73", "#CC79A7", "#E69F00", "#555555")
band_colour <- "#D5D5D5"
most_rows_shown <- 30

# `type` is "line", "points", "polygon", "segments", "rects" or "text". Segments and rects go
# from (x, y) to (x1, y1). `style` is a line type or a symbol.
layer <- function(type, x, y, ..., colour = "black", style = 1, label = NA, width = 2) {
  if (length(x) && length(y)) {
    data <- data.frame(x = as.double(x), y = as.double(y), ...)
    list(type = type, data = data, colour = colour, style = style, label = label, width = width)
  }
}

ribbon <- function(x, lower, upper, colour = band_colour, label = NA) {
  layer("polygon", c(x, rev(x)), c(lower, rev(upper)), colour = colour, label = label)
}

# `h` and `v` are where thin lines cross the panel. `yticks` has `at` and `label`. `height` is
# relative to the other panels'.
panel <- function(ylab, ..., h = NULL, v = NULL, ylim = NULL, yticks = NULL, height = 1) {
  layers <- Filter(Negate(is.null), list(...))
  list(ylab = ylab, layers = layers, h = h, v = v, ylim = ylim, yticks = yticks, height = height)
}

figure <- function(xlab, ..., xlim = NULL, xticks = NULL) {
  list(xlab = xlab, panels = list(...), xlim = xlim, xticks = xticks)
}

# The finite range of the layers' x or y.
extent <- function(layers, axis, ...) {
  columns <- paste0(axis, c("", 1))
  values <- lapply(layers, function(one) one$data[intersect(columns, names(one$data))])
  range(unlist(values), ..., finite = TRUE)
}

# The corners of a function that jumps at each x.
step_x <- function(x) rep(as.double(x), each = 2)[-1]
step_y <- function(y) utils::head(rep(y, each = 2), -1)

arm_labels <- function(fit) {
  paste0(c("Control (", "Treated ("), fit$display$arms, ")")
}

arm_layers <- function(fit, type, x, control, treated) {
  styles <- if (type == "line") 2:1 else 15:16
  Map(function(y, arm) {
    layer(type, x, y, colour = arm_colours[[arm]], style = styles[[arm]],
          label = arm_labels(fit)[[arm]])
  }, list(control, treated), 1:2)
}

# The arms whose propensities are modelled: an instrument's, if there is one.
assigned_labels <- function(fit) {
  if (is.null(fit$display$assigned)) arm_labels(fit) else fit$display$assigned
}

# Long labels along the bottom are wrapped; or turned, if one word is wider than its `room`.
fitted_ticks <- function(ticks, characters) {
  if (length(ticks$label) < 2) {
    return(ticks)
  }
  ticks <- as.list(ticks)
  room <- characters / length(ticks$label)
  ticks$turned <- max(nchar(unlist(strsplit(ticks$label, " ")))) > room
  if (!ticks$turned) {
    ticks$label <- vapply(ticks$label, function(x) paste(strwrap(x, room + 1), collapse = "\n"), "")
  }
  ticks
}

band_label <- function(level) {
  sprintf("%g%% simultaneous band", 100 * level)
}

# Ticks for levels, dates and durations; none for plain numbers.
outcome_ticks <- function(fit, values) {
  if (is.factor(values)) {
    return(list(at = seq_along(levels(values)), label = levels(values)))
  }
  if (identical(fit$display$units, "date")) {
    at <- pretty(as.Date("1970-01-01") + range(values))
    return(list(at = as.double(at), label = format(at)))
  }
  if (identical(fit$display$units, "duration")) {
    per_day <- c(days = 1, h = 24, min = 1440, s = 86400)
    unit <- per_day[c(which(max(abs(values)) * per_day >= 2), 4)[[1]]]
    at <- pretty(values * unit)
    list(at = at / unit, label = paste(at, names(unit)))
  }
}

# Intervals in rows, the first on top.
forest <- function(xlab, labels, estimate, lower, upper, colours = series_colours[[1]]) {
  rows <- rev(seq_along(labels))
  colours <- rep_len(colours, length(rows))
  points <- lapply(unique(colours), function(colour) {
    these <- colours == colour
    layer("points", estimate[these], rows[these], colour = colour, style = 18)
  })
  bars <- layer("segments", lower, rows, x1 = upper, y1 = rows)
  frame <- list(v = 0, ylim = range(rows) + c(-0.5, 0.5), yticks = list(at = rows, label = labels))
  figure(xlab, do.call(panel, c(list("", bars), points, frame)))
}
