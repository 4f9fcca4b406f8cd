# What a saved fit summarises and draws. fixtures/released-draws.rds has this for the fits of
# formats 1 and 2, from version 0.2.0.
summaries_and_draws <- function(saved) {
  lapply(saved$fits[names(saved$fits) != "selection"], function(fit) {
    draw <- function(field, newdata) {
      tryCatch(
        as.matrix(suppressWarnings(simulate(fit, 2, 1, newdata, field, type = "link"))),
        spacreg_error_input = function(e) "refused"
      )
    }
    fields <- c("fitted", "posterior", "new")
    # The summaries of spind's models print themselves.
    utils::capture.output(summarised <- suppressWarnings(summary(fit)))
    c(
      summarised[c("coefficients", "terms", "problems")],
      own = lapply(fields, draw, NULL), new = lapply(fields, draw, saved$new)
    )
  })
}
