# Each of spind's functions beside spind 2.2.1 itself, which must be installed. Run from the
# repository's root. It prints the largest difference of each call, relative to each field's size.

library(spacreg)
options(spacreg.convention = "spind", width = 160)
reference <- function(name) file.path(Sys.getenv("SPACREG_REFERENCE", "../shared"), "data", name)
snouter <- read.delim(reference("snouter.tsv"))
models <- list(
  mus = list(musculus ~ pollution + exposure, "poisson", read.csv(reference("musdata.csv")), 4:5),
  car = list(
    carlina.horrida ~ aridity + land.use, "poisson", read.csv(reference("carlinadata.csv")), 4:5
  ),
  normal = list(snouter1.1 ~ rain + djungle, "gaussian", snouter, c("X", "Y")),
  binary = list(snouter2.1 ~ rain + djungle, "binomial", snouter, c("X", "Y")),
  counts = list(snouter3.1 ~ rain + djungle, "poisson", snouter, c("X", "Y"))
)

over <- function(call, ...) {
  options <- expand.grid(..., stringsAsFactors = FALSE)
  lapply(seq_len(nrow(options)), function(k) as.call(c(as.list(call), options[k, , drop = FALSE])))
}
filters <- list(wavelet = c("haar", "d4"), wtrafo = c("dwt", "modwt"))
calls <- c(
  over(
    quote(GEE(f, family, d, xy)), corstr = c("fixed", "independence"), scale.fix = c(FALSE, TRUE)
  ),
  over(
    quote(GEE(f, family, d, xy)), corstr = c("exchangeable", "quadratic"), cluster = 2:4,
    scale.fix = c(FALSE, TRUE)
  ),
  over(
    quote(scaleWMRR(f, family, d, xy, trace = TRUE)), scale = 0:3, detail = c(TRUE, FALSE),
    wavelet = filters$wavelet, wtrafo = filters$wtrafo
  ),
  over(quote(wavevar(y, xy)), wavelet = filters$wavelet, wtrafo = filters$wtrafo),
  over(
    quote(covar.plot(f, d, xy)), plot = c("covar", "var"), wavelet = filters$wavelet,
    wtrafo = filters$wtrafo
  ),
  over(
    quote(mmiWMRR(WRM(f, family, d, xy, wavelet = "d4"), d)), scale = 0:2, detail = c(TRUE, FALSE)
  ),
  over(quote(th.dep(judged, xy)), thresh = c(0.3, 0.5), spatial = c(TRUE, FALSE)),
  over(quote(th.indep(judged, xy)), spatial = c(TRUE, FALSE)),
  alist(
    wavecovar(y, mu, xy, "la8"), rvi.plot(f, family, d, xy, 2), acfft(xy, y),
    acfft(xy, y, 0, 1.5, 4),
    mmiGEE(GEE(f, family, d, xy, "exchangeable", scale.fix = TRUE), d),
    aic.calc(f, family, d, mu, 300),
    step.spind(WRM(update(f, . ~ . + noise), family, d, xy), d),
    step.spind(GEE(update(f, . ~ . + noise), family, d, xy, "quadratic", scale.fix = TRUE), d),
    adjusted.actuals(judged, xy)
  )
)

fields <- c(
  "b", "s.e.", "df", "fitted", "resid", "w.ac", "QIC", "QLik", "ac.glm", "ac.gee", "ac", "var.gee",
  "var.naive", "result", "rvi", "level", "table", "loglik", "AIC", "AICc", "kappa", "cm",
  "sensitivity", "specificity", "AUC", "TSS", "opt.thresh", "splitposition.pred",
  "splitposition.act"
)

difference <- function(ours, theirs) {
  if (is.list(theirs)) {
    shared <- if (is.data.frame(theirs)) names(theirs)[-1] else intersect(names(theirs), fields)
    gaps <- vapply(shared, function(name) difference(ours[[name]], theirs[[name]]), 0)
    return(gaps[which.max(gaps)])
  }
  if (!is.numeric(theirs) || length(ours) != length(theirs) || any(is.na(ours) != is.na(theirs))) {
    return(if (is.logical(theirs) && all(is.na(c(ours, theirs)))) 0 else Inf)
  }
  max(abs(c(ours) - c(theirs)), 0, na.rm = TRUE) / max(abs(theirs), 1e-300, na.rm = TRUE)
}

picked <- c(commandArgs(trailingOnly = TRUE), "", "")
for (name in grep(picked[2], names(models), value = TRUE)) {
  given <- setNames(models[[name]], c("f", "family", "d", "xy"))
  given$xy <- given$d[given$xy]
  given$d$noise <- sin(seq_len(nrow(given$d))^2)
  given$y <- given$d[[all.vars(given$f)[1]]]
  given$mu <- fitted(glm(given$f, given$family, given$d))
  above <- as.numeric(given$y >= mean(given$y))
  given$judged <- cbind(above, fitted(glm(above ~ poly(as.matrix(given$xy), degree = 3), binomial)))
  for (call in calls[grep(picked[1], vapply(calls, deparse1, ""))]) {
    results <- lapply(c("spacreg", "spind"), function(package) {
      capture.output(
        result <- try(
          suppressMessages(suppressWarnings(eval(call, given, asNamespace(package)))), TRUE
        )
      )
      result
    })
    failed <- vapply(results, inherits, NA, "try-error")
    failed <- failed | vapply(results, function(r) is.list(r) && anyNA(r[["b"]]), NA)
    gap <- if (!any(failed)) difference(results[[1]], results[[2]])
    outcome <- if (any(failed)) {
      paste(toString(c("spacreg", "spind")[failed]), "fails")
    } else {
      paste(signif(gap, 2), names(gap))
    }
    cat(sprintf("%-7s %-22s %s\n", name, outcome, deparse1(call)))
  }
}
