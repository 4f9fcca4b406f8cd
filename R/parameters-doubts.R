# What a fit says of variances and ranges that the data leave in doubt.

# For each of a term's `own` parameters: "lower" or "upper" where its estimate lies beyond what is
# plausible, and otherwise NA. One on a bound is described as that.
implausible_side <- function(own) {
  side <- rep(NA_character_, length(own$value))
  side[own$value < own$least_plausible] <- "lower"
  side[own$value > own$most_plausible] <- "upper"
  replace(side, !own$estimated | !is.na(own$bound), NA)
}

is_penalised <- function(fit) isTRUE(fit$latent_settings$penalised)

# Whether the field of a `table` of parameters is there, and has a range below the sites' spacing.
has_collapsed <- function(table) {
  below <- parameter(table, "field", "range") <
    parameter(table, "field", "range", "least_plausible")
  isTRUE(below && any(table$value[table$term == "field" & table$is_variance] > 0))
}

# Sentences on the implausible estimates of one term.
term_doubts <- function(term, fit) {
  own <- own_parameters(fit$parameters, term$label)
  if (!term$present || is.null(own$most_plausible)) {
    return(NULL)
  }
  side <- implausible_side(own)
  # The model's own field and nugget may be described as on a bound already.
  told <- if (!is_written_term(list(term))) names(fit$bounds)
  range_side <- if (!"range" %in% told) side[own$name == "range"]
  label <- if (is_written_term(list(term))) term$label else paste("the", term$label)
  c(
    if (any(own$is_variance & side %in% "upper")) {
      sprintf(paste(
        "The variance of %s is very large for the scale of the link, and is weakly determined",
        "wherever the responses are all alike."
      ), label)
    },
    if (identical(range_side, "lower")) {
      sprintf(paste(
        "The range of %s is below the sites' typical spacing of %s, so the field is hard to tell",
        "from noise, and its range and variance are weakly determined."
      ), label, paste0(
        format(own$least_plausible[own$name == "range"], digits = 3L),
        if (fit$coord_source$lonlat) " km"
      ))
    },
    if (identical(range_side, "upper") && is_penalised(fit)) {
      sprintf(paste(
        "The range of %s reaches across the sites, so a trend may be missing, and the range, the",
        "variance and the intercept are weakly determined. Predictions among the sites hardly feel",
        "that."
      ), label)
    }
  )
}

implausible_estimates <- function(fit) {
  doubts <- unlist(lapply(fit$penalised, term_doubts, fit))
  if (length(doubts)) {
    held <- if (is_penalised(fit)) "A weak penalty holds such estimates back."
    paste(c(doubts, held), collapse = " ")
  }
}

# An interval whose limits are further apart than this factor says little.
vague_factor <- 20

# A note for summary(), on the table of a fit's `intervals`.
describe_vague_parameters <- function(intervals) {
  of_field <- intervals[intervals$name %in% c("variance", "range") & intervals$estimate > 0, ]
  vague <- of_field$name[which(of_field$upper > vague_factor * of_field$lower)]
  is_open <- any(intervals$upper == Inf, na.rm = TRUE)
  sentences <- c(
    if (length(vague)) {
      sprintf(
        "The field's %s %s weakly determined.", paste(vague, collapse = " and "),
        if (length(vague) > 1L) "are" else "is"
      )
    },
    if (is_open) "A limit of 0 or Inf says that the data set none; see ?confint.spacreg_fit."
  )
  if (length(sentences)) paste(sentences, collapse = " ")
}
