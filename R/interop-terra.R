# terra::predict(raster, fit) hands predict() the values of a block of rows, without their
# coordinates. They are found from the frame of that call, and only if the values there agree.

# The first row and the number of rows that terra is reading: a block, or its trial row.
rows_being_read <- function(frame) {
  if (is.list(frame$b) && is_number(frame$i)) {
    c(frame$b$row[frame$i], frame$b$nrows[frame$i])
  } else if (is_number(frame$testrow)) {
    c(frame$testrow, frame$rnr %||% 1)
  }
}

# Where its trial rows are empty, terra tries any other values. It only counts the result's columns,
# so their sites do not matter. Its search has the variable `allna`, and the blocks `b` come later.
is_trial <- function(frames) {
  has <- function(name) any(vapply(frames, exists, NA, x = name, inherits = FALSE))
  has("allna") && !has("b")
}

# The sites of `newdata` as points, if it is such a block and has none of its own; otherwise NULL.
raster_block_sites <- function(fit, newdata) {
  has_raster <- function(frame) inherits(frame$object, "SpatRaster")
  frames <- if (!has_own_sites(fit, newdata)) Filter(has_raster, frames_of("terra"))
  rows <- Filter(length, lapply(frames, rows_being_read))
  if (!length(rows)) {
    return(NULL)
  }
  raster <- frames[[1L]]$object
  rows <- rows[[1L]]
  values <- terra::readValues(raster, rows[1L], rows[2L], dataframe = TRUE)
  kept <- if (nrow(values) == nrow(newdata)) TRUE else stats::complete.cases(values)
  same <- all.equal(as.list(values[kept, , drop = FALSE]), as.list(newdata)[names(values)])
  if (!isTRUE(same) && is_trial(frames)) {
    return(as_fitted_sites(fit_coord(fit)[rep(1L, nrow(newdata)), , drop = FALSE]))
  }
  if (!isTRUE(same)) {
    abort("The cells that terra::predict() asks for cannot be found. Use predict(fit, raster).")
  }
  cells <- ((rows[1L] - 1) * terra::ncol(raster) + seq_len(nrow(values)))[kept]
  terra::vect(terra::xyFromCell(raster, cells), crs = terra::crs(raster))
}
