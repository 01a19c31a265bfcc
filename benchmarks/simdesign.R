# The study of users_code.py in SimDesign, as its manual would have it written:
#   Rscript simdesign.R TESTS REPLICATES
# Prints BH's FDR and power, and the seconds that runSimulation took.
suppressMessages(library(SimDesign))
arguments <- as.integer(commandArgs(trailingOnly = TRUE))

generate <- function(condition, fixed_objects) {
  rnorm(condition$tests, fixed_objects$mean)
}

analyse <- function(condition, dat, fixed_objects) {
  p <- pnorm(dat, lower.tail = FALSE)
  differential <- fixed_objects$mean > 0
  unlist(lapply(c(BH = "BH", Bonf = "bonferroni", Hochberg = "hochberg"), function(method) {
    rejected <- p.adjust(p, method) <= 0.05
    false <- sum(rejected & !differential)
    c(fdr = false / max(sum(rejected), 1), fwer = false > 0, power = mean(rejected[differential]))
  }))
}

summarise <- function(condition, results, fixed_objects) colMeans(results)

run <- function(replications) {
  runSimulation(
    createDesign(tests = arguments[1]), replications, generate, analyse, summarise,
    fixed_objects = list(mean = rep(c(2.5, 0), arguments[1] * c(0.25, 0.75))),
    seed = 1, verbose = FALSE, save = FALSE
  )
}

invisible(run(10))  # loads and compiles
seconds <- system.time(found <- run(arguments[2]))[["elapsed"]]
cat(found$BH.fdr, found$BH.power, seconds, "\n")
