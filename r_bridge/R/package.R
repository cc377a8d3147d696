#' drmestat: did the treatment change the distribution of the outcome, and where?
#'
#' Fit with [drme()], and read the finding with [summary.drme()] and [plot.drme()]. For a paper, see
#' [effects.drme()], [regions()] and [report()]; for a censored time, [survival()]; and for hidden
#' confounding, [sensitivity()]. The computation runs in Python, which [install_drmestat()] sets up.
#'
#' @references Zenati, H. and Gretton, A. (2026). Semiparametric Efficient Test for Interpretable
#'   Distributional Treatment Effects. arXiv:2605.08034.
#' @aliases drmestat
#' @keywords internal
"_PACKAGE"
