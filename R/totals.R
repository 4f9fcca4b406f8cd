#' Totals over an area
#'
#' Sums area times [the predicted mean][spacreg-means] over the cells of a grid: the biomass of a
#' stock in each year, or the birds of each stratum. It takes any fit of spacreg, and needs no
#' simulation and no further correction of bias.
#'
#' @section Groups:
#' A fit with [times][spacreg-time] has a total for each time, and `by` divides those further. **A
#' grid that lacks the time or a column of `by` is repeated over the fitted values of that column.**
#' Other columns that are constant within those values, such as a copy of the year as a factor, come
#' along. For other times, give the grid that column yourself. A column that the model does not
#' read, such as a stratum, must be in the grid.
#'
#' A grid that lacks the variables of an offset gets those of the median effort, with a message. The
#' means are divided by that effort, and so are for one unit, which must be the unit of `area`.
#' Under any link but the log, such an offset is zero.
#'
#' A cell that lacks a covariate, a coordinate, an area or its group is left out, with a warning,
#' and is counted in `missing`. A raster's cells that are empty in all layers draw only a message.
#'
#' @section Errors:
#' They come by the delta method from the joint uncertainty of the coefficients, the curves, the
#' random effects and the fields, between the sites too. The variance parameters count as known, and
#' a nugget as averaged out. So the total is that of the expected values, and not of one more
#' survey.
#'
#' Real catches have heavier tails than any of the families. So where means are
#' [made to add up][spacreg-means], each fitted row is set against its mean from the other rows. If
#' a group's rows scatter by more than the model says, the excess joins the variance of its total.
#' A group's rows are those with its time and its values of `by`, as far as the fit's data have
#' them. No interval can allow for a rare huge catch that the survey has missed.
#'
#' The interval is symmetric on the log scale, or under the identity link on the total's own. Where
#' a group has only zeros it can be 0 to `Inf`.
#'
#' The centre of gravity is the mean of the coordinates, weighted by what each cell adds to the
#' total. It is `NA` where some of those are negative, or where the fit has no coordinates.
#'
#' A filtered [WRM()] and a [GEE()] are not meant for totals, and warn. [boost_glm()] has no errors.
#' @param fit A fit.
#' @param newdata The cells: a data frame, an sf object or a raster.
#' @param by Columns of `newdata` to group by, as in `~ stratum` or `"stratum"`.
#' @param area The cells' areas: one number, one for each cell, a column such as `~ area`, or a
#'   raster. By default those of a raster's cells or of polygons, in the square of the coordinates'
#'   unit, or in square km for longitude and latitude. For anything else the default is 1, and
#'   so it is for the counts of an [areal_glm()], each of which is its area's total already.
#' @param level The level of the intervals.
#' @param newcoord,allow.new.levels As for [predict.spacreg_fit()].
#' @inheritParams spacreg-hurdles
#' @param x A result of `spatial_total()`.
#' @param which `"total"`, or `"centre"` for the two coordinates of the centre of gravity.
#' @param ... For `plot()`, [graphical parameters][spacreg-figures].
#' @return A data frame of class `"spacreg_total"`, with a row for each group. After the columns of
#'   the groups it has the `estimate`, its `se`, `lower` and `upper`; `centre_x` and `centre_y` in
#'   the fit's coordinates, with `centre_x_se` and `centre_y_se`; and the `area` and number of
#'   `cells` that were summed, with the number `missing`. A group's column that has one of these
#'   names gets `by_` before it.
#' @seealso `vignette("years")`. [simulate()][simulate.spacreg_fit] gives draws of any other
#'   function of the cells.
#' @examples
#' plots <- meadow[seq(1, nrow(meadow), by = 4), ]
#' fit <- geostat_glm(count ~ moisture, "poisson", plots, ~ x + y)
#' spatial_total(fit, meadow)
#' sum(meadow$count)
#'
#' strips <- spatial_total(fit, transform(meadow, strip = (y - 1) %/% 10), by = ~strip)
#' plot(strips)
#' @export
spatial_total <- function(fit, newdata, by = NULL, area = NULL, level = 0.95, newcoord = NULL,
                          allow.new.levels = NULL, part = NULL) {
  check_fit(fit)
  fit <- current_format(chosen_part(fit, part))
  if (missing(newdata) || is.null(newdata)) {
    abort("`newdata` must give the cells to sum over.")
  }
  check_number(level, "level", 0, 1)
  grid <- total_grid(fit, newdata, by, area, newcoord)
  if (is_marginal(fit)) {
    warn(
      "This model is for slopes, and its means need not add up. For totals use geostat_glm().",
      kind = "average"
    )
  }
  sums <- once_each(lapply(grid_chunks(grid), chunk_sums, fit, grid, allow.new.levels))
  sums <- do.call(rbind, sums)
  warn_of_missing_cells(sums, grid)
  warn_of_empty_groups(fit, grid)
  table <- cbind(sums[1:2], total_limits(fit, sums, level), sums[-(1:2)])
  groups <- grid$groups
  is_taken <- names(groups) %in% names(table)
  names(groups)[is_taken] <- paste0("by_", names(groups)[is_taken])
  table <- cbind(groups, table)
  structure(
    `row.names<-`(table, NULL), class = c("spacreg_total", "data.frame"), level = level,
    axes = fit$coord_source$names
  )
}

total_limits <- function(fit, sums, level) {
  margin <- critical_value(fit, level) * sums$se
  if (fit$distribution[["link"]] == "identity") {
    return(data.frame(lower = sums$estimate - margin, upper = sums$estimate + margin))
  }
  factor <- exp(ifelse(sums$se == 0, 0, margin / sums$estimate))
  data.frame(lower = sums$estimate / factor, upper = sums$estimate * factor)
}

warn_of_missing_cells <- function(sums, grid) {
  missing <- sum(sums$missing) / nrow(grid$slices) + grid$ungrouped
  if (missing == nrow(grid$data)) {
    abort("Every cell of `newdata` lacks a covariate, a coordinate, an area or its group.")
  }
  share <- paste(with_commas(ceiling(missing)), "of", with_commas(nrow(grid$data)), "cells")
  if (missing > 0 && missing == grid$blank) {
    message(share, " are empty in all layers, and are left out of the totals.")
  } else if (missing > 0) {
    warn(
      share, " lack a covariate, a coordinate, an area or their group, and are left out of the ",
      "totals. Fill them in, or take them out of `newdata` if they lie outside the region.",
      kind = "missing"
    )
  }
}

# The groups at whose values of the fit's own columns every response was zero.
warn_of_empty_groups <- function(fit, grid) {
  shared <- rows_by_group(fit, grid, seq_len(nrow(grid$groups)))
  empty <- setdiff(shared$of_rows, c(NA, shared$of_rows[used_rows(fit$y, fit$used) != 0]))
  if (length(empty) && fit$distribution[["link"]] != "identity") {
    keys <- group_keys(grid$groups[sort(empty), , drop = FALSE], shared$columns)
    warn(
      "Every response is zero in ", paste(shared$columns, collapse = ":"), " ",
      first_few(level_labels(keys)),
      ". Such a total is near zero, and its interval says little.",
      kind = "zeros"
    )
  }
}
