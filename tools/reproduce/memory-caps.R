# Every model and tool under caps on the address space, from tight to ample: three large jobs in a
# row, and then a small fit. Each job must finish or raise spacreg_error_memory, and the small fit
# must finish. Linux only. The arguments are the number of caps, and a pattern for the jobs' names.

source("tools/reproduce/common.R")
source("tests/testthat/helper-memory.R")
stopifnot(can_cap_memory())

# Megabytes beyond what the process holds once it has its data.
rooms <- round(exp(seq(log(10), log(1500), length.out = runs_argument(12))))
jobs <- grep(c(commandArgs(trailingOnly = TRUE)[-1], ".")[1], names(memory_jobs), value = TRUE)
cases <- expand.grid(room = rooms, job = jobs, stringsAsFactors = FALSE)
# Each job meets one, two and four threads, started before the cap or under it.
cases$threads <- rep_len(c(2, 1, 2, 4, 2), nrow(cases))
cases$warm <- rep_len(c(TRUE, FALSE, TRUE, TRUE, FALSE, TRUE, FALSE), nrow(cases))

outcomes <- do.call(rbind, over_cases(cases, function(room, job, threads, warm) {
  under_cap(memory_jobs[[job]][[1]], memory_jobs[[job]][[2]], room, threads, warm)
}))
large <- outcomes[, 1:3, drop = FALSE]
cases$done <- rowSums(large == "done")
cases$refused <- rowSums(large == "memory")
cases$wrong <- cases$done + cases$refused < 3 | outcomes[, 4] != "done"

print_table("Jobs under memory caps", do.call(rbind, lapply(jobs, function(job) {
  own <- cases[cases$job == job, ]
  data.frame(
    job, processes = nrow(own), finished = sum(own$done), refused = sum(own$refused),
    wrong = sum(own$wrong), `most room refused, MB` = max(0, own$room[own$refused > 0]),
    check.names = FALSE
  )
})))
if (any(cases$wrong)) {
  print(cbind(cases[1:4], outcomes)[cases$wrong, ])
}
quit(status = any(cases$wrong))
