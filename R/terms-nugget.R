# A nugget on the scale of the link: an independent effect for each row.

nugget_term <- function(input) {
  new_term("nugget", "nugget", list(levels = length(input$used %||% input$y)))
}

#' @export
term_part.nugget_term <- function(term) "noise"

#' @export
term_rows.nugget_term <- function(term, frame, xy, own = FALSE) {
  core_rows(levels = seq_len(nrow(frame)) - 1L)
}

#' @export
prior_draws.nugget_term <- function(term, rows, new, count, scale, redrawn) {
  normal_draws(new$count, count, scale * term$values[["variance"]])
}

# A nugget leaves zero readily, and is slow to get there.
#' @export
warm_start.nugget_term <- function(term, own) term$values
