#' Backward selection of a WRM or a GEE
#'
#' Drops the term whose removal most lowers the AIC, AICc or QIC, until none does. A term stays
#' while an interaction or a function of it, such as `I(x^2)`, is in the model. The criteria take
#' the responses as independent, and tests in the chosen model do not allow for the selection.
#'
#' @param object A fit of [WRM()] at a fixed level, or of [GEE()].
#' @param data The data; by default the fit's own. The rows may be in another order.
#' @param steps The most terms to drop; by default all.
#' @param trace Whether to print each step.
#' @param AICc For a WRM, whether to use the AICc.
#' @return A list of the chosen `model`, a formula, and the `table` of its single deletions.
#' @family spind's functions
#' @examples
#' fit <- WRM(height ~ moisture * grazing, "gaussian", meadow, ~ x + y, convention = "spind")
#' step.spind(fit)$model
#' @export
step.spind <- function(object, data, steps = NULL, trace = TRUE, AICc = FALSE) {
  model <- refit_input(object, if (!missing(data)) data, c("wrm", "gee_spind"))
  labels <- attr(model$input$terms, "term.labels")
  steps <- check_number(steps %||% length(labels), "steps", 0, whole = TRUE)
  trace <- check_flag(trace, "trace")
  is_gee <- inherits(object, "gee_spind")
  warn_of_unused(c(AICc = check_flag(AICc, "AICc") && is_gee), "a GEE is judged by its QIC.")
  criterion <- if (is_gee) "QIC" else if (AICc) "AICc" else "AIC"
  formula <- stats::formula(object)
  kept <- rep(TRUE, length(labels))
  repeat {
    table <- single_deletions(model, object, kept)
    # The message about the scale need not come again.
    object$scale.fix <- TRUE
    allowed <- c(TRUE, is_removable(labels[kept]) & sum(!kept) < steps)
    best <- table$Deleted.Vars[allowed][which.min(table[[criterion]][allowed])]
    if (trace) {
      cat(
        "Step ", sum(!kept) + 1L, " drops ", if (identical(best, "<none>")) "nothing" else best,
        ", by ", criterion, ":\n", sep = ""
      )
      print(table)
      cat("\n")
    }
    if (!any(best %in% labels)) {
      break
    }
    kept[labels == best] <- FALSE
    formula <- stats::update(formula, paste(". ~ . -", best))
  }
  if (trace) {
    cat("Chosen model: ", deparse1(formula), "\n", sep = "")
  }
  list(model = formula, table = table)
}

is_removable <- function(labels) {
  parts <- lapply(
    labels, function(label) variable_names(term_variables(stats::terms(stats::reformulate(label))))
  )
  variables <- lapply(labels, function(label) all.vars(str2lang(label)))
  within <- function(k, other) {
    k != other && (all(parts[[k]] %in% parts[[other]]) || all(parts[[k]] %in% variables[[other]]))
  }
  vapply(seq_along(labels), function(k) !any(vapply(seq_along(labels), within, NA, k = k)), NA)
}

single_deletions <- function(model, object, kept) {
  deleted <- c(0L, which(kept))
  has <- do.call(rbind, lapply(deleted, function(k) replace(kept, k, FALSE)))
  # A model without an intercept must keep one term.
  possible <- rowSums(has) + attr(model$input$terms, "intercept") > 0
  designs <- subset_designs(model$input, has[possible, , drop = FALSE])
  table <- data.frame(
    Deleted.Vars = c("<none>", attr(model$input$terms, "term.labels")[kept])[possible]
  )
  if (inherits(object, "gee_spind")) {
    fits <- gee_subsets(model, designs, object)
    return(cbind(table, Quasi.Lik = fits$loglik, QIC = fits$QIC))
  }
  fits <- wavelet_subsets(model, designs, fit_filter(object), object[["n.eff"]])
  cbind(table, LogLik = fits$loglik, AIC = fits$AIC, AICc = fits$AICc)
}
