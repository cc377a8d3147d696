# Survival curves or cumulative incidences, with the numbers at risk beneath.

plot_survival <- function(fit, level, kind) {
  describe_survival(fit, figures_at(fit, level, "follow_up", survival)$follow_up)
}

describe_survival <- function(fit, found) {
  curves <- found$curves
  at_risk <- found$at_risk
  x <- step_x(curves$time)
  bands <- Map(function(arm, colour) {
    ribbon(x, step_y(curves[[paste0(arm, "_lower")]]), step_y(curves[[paste0(arm, "_upper")]]),
           grDevices::adjustcolor(colour, 0.15))
  }, c("control", "treated"), arm_colours)
  lines <- arm_layers(fit, "line", x, step_y(curves$control), step_y(curves$treated))
  periods <- found$periods
  marks <- layer("segments", periods$start, 0, x1 = periods$end, y1 = 0,
                 label = "Periods in which the risk differs")
  top <- max(curves$control_upper, curves$treated_upper)
  above <- do.call(panel, c(found$label, unname(bands), lines, list(
    marks, ylim = c(0, top), yticks = percent_ticks(top)
  )))
  counts <- Map(function(arm, y) {
    layer("text", at_risk$time, y, text = format(at_risk[[arm]], big.mark = ",", trim = TRUE),
          colour = arm_colours[[3 - y]])
  }, c("control", "treated"), 2:1)
  below <- panel("At risk", counts[[1]], counts[[2]], ylim = c(0.4, 2.6),
                 yticks = list(at = 2:1, label = c("Control", "Treated")), height = 0.2)
  ticks <- outcome_ticks(fit, at_risk$time)
  if (is.null(ticks)) ticks <- list(at = at_risk$time, label = format(at_risk$time, trim = TRUE))
  figure(fit$display$outcome, above, below, xticks = ticks,
         xlim = grDevices::extendrange(curves$time, f = 0.02))
}
