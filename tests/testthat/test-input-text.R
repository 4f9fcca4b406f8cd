cells <- transform(round(lattice_data("poisson", 9, 8), 3), soil = c("sand", "clay"))
model <- response ~ x1 + soil
clean <- quiet_wrm(model, data = cells)

# The fit of a file with these lines, read with read.csv().
fit_file <- function(lines, ...) {
  path <- withr::local_tempfile(lines = lines)
  quiet_wrm(model, data = read.csv(path, ...))
}
lines_of <- function(table, sep = ",") {
  c(paste(names(table), collapse = sep), do.call(paste, c(table, sep = sep)))
}

test_that("empty rows and padded numbers give the clean file's fit", {
  expect_same_fit(fit_file(append(lines_of(cells), c(",,,,,", ""), 10)), clean)
  expect_same_fit(fit_file(lines_of(cells, " , "), strip.white = TRUE), clean)
  expect_same_fit(fit_file(lines_of(transform(cells, x1 = paste0(" ", x1, " ")))), clean)
})

test_that("decimal commas are named, with the mend", {
  commas <- transform(cells, x1 = paste0("\"", sub(".", ",", x1, fixed = TRUE), "\""))
  expect_refusal(fit_file(lines_of(commas)), "`x1` holds numbers as text.*dec = \",\"")
  expect_refusal(fit_file(lines_of(commas), stringsAsFactors = TRUE), "numbers as text")
  expect_same_fit(fit_file(lines_of(commas), dec = ","), clean)
  expect_refusal(fit_file(lines_of(cells, ";")), "semicolons")
})

test_that("a missing-value word in a number column is named, with its row", {
  for (column in c("x1", "response", "x")) {
    worded <- cells
    worded[[column]][5] <- "n/a"
    expect_refusal(fit_file(lines_of(worded)), "\"n/a\" \\(row 5\\).*na.strings")
  }
})

test_that("other ways to write a minus are named, and never taken for decoration", {
  for (form in c("\u2212%s", "(%s)", "%s-")) {
    written <- transform(cells, x1 = ifelse(x1 < 0, sprintf(form, -x1), x1))
    expect_refusal(quiet_wrm(model, data = written), "`x1`.*plain - in front")
  }
})

test_that("categories that differ only by padding are refused", {
  padded <- transform(cells, soil = replace(soil, 3, "sand "))
  expect_refusal(fit_file(lines_of(padded)), "differ only by spaces")
})

test_that("numbers as text are categories only on request, or with a warning", {
  coded <- transform(cells, zone = as.character(x %% 3))
  expect_warning(quiet_wrm(response ~ zone, data = coded), "fitted as categories")
  expect_silent(quiet_wrm(response ~ factor(zone), data = coded))
})

test_that("text in another encoding is named, with the mend", {
  skip_if_not(l10n_info()$`UTF-8`)
  excel <- transform(cells, soil = c("sabl\xe9", "argil\xe9"))
  for (formula in list(model, response ~ x1 + (1 | soil))) {
    fit_in <- function(data) smooth_glm(formula, "poisson", data, spatial = "none")
    said <- capture_warnings(fit <- fit_in(excel))
    expect_match(said, "`soil` has categories that are not valid text.*CP1252", all = FALSE)
    expect_equal(fitted(fit), fitted(suppressWarnings(fit_in(cells))))
  }
  Encoding(excel$soil) <- "latin1"
  expect_silent(quiet_wrm(model, data = excel))
  names(excel)[names(excel) == "x1"] <- "\xe9t\xe9"
  expect_refusal(quiet_wrm(model, data = excel), "<e9>t<e9>.*not valid text.*CP1252")
})

test_that("the mend for non-breaking spaces works", {
  padded <- transform(cells, soil = replace(soil, 3, "sand\u00a0"))
  expect_refusal(quiet_wrm(model, data = padded), "whitespace = \"\\\\\\\\h\"")
  padded$soil <- trimws(padded$soil, whitespace = "\\h")
  expect_same_fit(quiet_wrm(model, data = padded), clean)
})
