# A nugget on the scale of the link: an independent effect for each row.

nugget_term <- function(input) {
  new_term("nugget", "nugget", list(levels = length(input$used %||% input$y)))
}

#' @export
term_part.nugget_term <- function(term) if (isTRUE(term$is_kept)) "space" else "noise"

#' @export
term_rows.nugget_term <- function(term, frame, xy, own = FALSE) {
  core_rows(levels = seq_len(nrow(frame)) - 1L)
}

#' @export
prior_draws.nugget_term <- function(term, rows, new, count, scale, redrawn) {
  is_unseen <- (rows$levels %||% -1L) < 0L
  is_unseen * normal_draws(new$count, count, scale * term$values[["variance"]])
}

# A nugget leaves zero readily, and is slow to get there.
#' @export
warm_start.nugget_term <- function(term, own) term$values

#' @export
term_reported.nugget_term <- function(term, scale) {
  list(new_reported("nugget", scale * term$values[["variance"]], list(parameter = "variance")))
}

# Whether predictions of some `type` are to keep the fitted rows' own nuggets.
keeps_nuggets <- function(fit, nugget, type) {
  is_asked <- check_choice(nugget, "nugget", c("new", "own")) == "own"
  if (is_asked) {
    refuse_whole_hurdle(fit, "its rows' own nuggets")
  }
  has_nugget <- any(is_part(fit$penalised, "noise"))
  reads_nugget <- type %in% c("link", "response")
  warn_of_unused(c(nugget = is_asked && !(has_nugget && reads_nugget)), if (has_nugget) {
    "it goes with the link or the response."
  } else {
    "this fit has no nugget on the scale of the link."
  })
  is_asked && has_nugget && reads_nugget
}

# A nugget that is kept belongs to its place, as the field does. Means and draws then treat it so.
with_kept_nugget <- function(fit) {
  fit$penalised[[which(is_part(fit$penalised, "noise"))]]$is_kept <- TRUE
  fit
}

# `new`, with the fitted row whose nugget each of its rows has.
with_nugget_rows <- function(fit, new, newdata) {
  used <- fit$used %||% seq_len(fit$n)
  rows <- if (new$own) match(seq_len(new$count), used) else rows_at_sites(fit, new, newdata)
  elsewhere <- which(is.na(rows) & stats::complete.cases(new$xy) & !new$own)
  if (length(elsewhere)) {
    warn(
      "`newdata` is at no fitted site in ", name_rows(new$labels[elsewhere]),
      ". The nugget there is a new one."
    )
  }
  levels <- replace(rows - 1L, is.na(rows), -1L)
  new$rows[[which(is_part(fit$penalised, "noise"))]] <- core_rows(levels = levels)
  new
}
