test_that("a note is drawn with its figure", {
  chart <- new_chart(list(chart_layer("line", 1:2, 1:2)), "x", "y", note = "All is well.")
  withr::local_pdf(NULL)
  grDevices::dev.control("enable")
  draw_pages(list(list(chart)))
  expect_match(deparse1(grDevices::recordPlot()[[1]]), "All is well.", fixed = TRUE)
  skip_if_not_installed("ggplot2")
  expect_equal(as_ggplot(list(chart))$labels$subtitle, "All is well.")
})
