# The charts of spatial_total().

#' @rdname spatial_total
#' @export
plot.spacreg_total <- function(x, which = c("total", "centre"), ...) {
  from_zero <- !is_log(list(...), "y")
  draw_pages(list(total_charts(x, which, from_zero)), ...)
  invisible(x)
}

total_charts <- function(totals, which, from_zero = TRUE) {
  which <- check_choice(which, "which", c("total", "centre"))
  level <- attr(totals, "level") %||% 0.95
  if (!all(c("estimate", "lower", "upper") %in% names(totals)) || !nrow(totals)) {
    abort("`x` must have rows, and the columns that spatial_total() gave it.")
  }
  if (which == "total") {
    values <- totals[c("estimate", "lower", "upper")]
    return(list(total_chart(totals, values, "Total", level, from_zero)))
  }
  if (all(is.na(totals$centre_x))) {
    abort("These totals have no centre of gravity; see ?spatial_total.")
  }
  of_axis <- function(column, label) {
    margin <- stats::qnorm((1 + level) / 2) * totals[[paste0(column, "_se")]]
    values <- totals[[column]] + cbind(0, -margin, margin)
    total_chart(totals, values, paste("Centre of gravity,", label), level)
  }
  unname(Map(of_axis, c("centre_x", "centre_y"), attr(totals, "axes") %||% c("x", "y")))
}

# Years are marked at whole numbers.
group_axis <- function(groups, count) {
  first <- if (length(groups)) groups[[1L]] else rep("All cells", count)
  axis <- covariate_axis(c(names(groups), "")[1L], first, is_discrete(first))
  if (is.null(axis$ticks) && all(axis$x == round(axis$x))) {
    at <- pretty(axis$x)
    at <- at[at == round(at) & at >= min(axis$x) & at <= max(axis$x)]
    axis$ticks <- stats::setNames(nm = if (length(at)) at else axis$x[1L])
  }
  axis
}

# The first column of the groups runs along the axis, and any others have a series each. `values`
# has the estimates and their two limits. An axis `from_zero` cuts off the longest intervals.
total_chart <- function(totals, values, label, level, from_zero = FALSE) {
  groups <- as.data.frame(totals)[seq_len(match("estimate", names(totals)) - 1L)]
  axis <- group_axis(groups, nrow(totals))
  series <- if (length(groups) > 1L) interaction(groups[-1L], drop = TRUE, sep = ", ")
  styles <- line_styles(levels(series))
  # Series stand side by side, within the shortest step along the axis.
  step <- min(diff(sort(unique(axis$x))), if (length(unique(axis$x)) == 1L) 1)
  highest <- if (from_zero) tallest_band * max(abs(values[, 1L]), na.rm = TRUE) else Inf
  of_series <- function(k) {
    rows <- if (is.null(series)) TRUE else as.integer(series) == k
    curve <- data.frame(
      x = axis$x, fit = values[, 1L], lwr = values[, 2L], upr = pmin(values[, 3L], highest)
    )[rows, ]
    shift <- step * level_width * ((k - 0.5) / length(styles) - 0.5)
    line <- if (!length(axis$levels) && nrow(curve) > 1L) {
      chart_layer("line", curve$x + shift, curve$fit, styles[[k]]$col, lwd = 1)
    }
    c(list(line), unname(curve_layers(curve, styles[[k]], TRUE, shift, length(styles))))
  }
  is_cut <- any(values[, 3L] > highest, na.rm = TRUE)
  new_chart(
    do.call(c, lapply(seq_along(styles), of_series)), axis$name, label,
    xlim = range(axis$x) + c(-0.5, 0.5) * step, ticks = axis$ticks,
    ylim = range(if (from_zero) 0, pmin(as.matrix(values), highest), finite = TRUE),
    note = paste0(100 * level, " % intervals.", if (is_cut) " Some go on beyond the axis."),
    key = if (length(series)) toString(names(groups)[-1L])
  )
}
