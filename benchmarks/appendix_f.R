# Appendix F in vectorised R. Prints the seconds for 1,000 replicates, extrapolated from 20,
# or from as many as its argument says.
# To be fair to R, it draws each gene's summaries directly, as simstudy does, and not its arrays.
library(splines)
set.seed(1)
replicates <- as.integer(c(commandArgs(TRUE), 20)[1])
levels <- c(0.01, 0.05, 0.10, 0.30, 0.50)
basis <- cbind(1, ns(1:60, df = 7))

efron <- function(p) {
  z <- qnorm(pmin(pmax(p, 1e-300), 1 - 1e-9))
  edges <- seq(min(z), max(z), length.out = 61)
  centres <- (edges[-1] + edges[-61]) / 2
  counts <- tabulate(findInterval(z, edges, all.inside = TRUE), 60)
  fit <- tryCatch(suppressWarnings(glm.fit(basis, counts, family = poisson())), error = function(e) NULL)
  if (is.null(fit)) return(rep(1, length(z)))
  log_f <- fit$linear.predictors - log(length(z) * (edges[2] - edges[1]))
  near <- abs(centres - centres[which.max(log_f)]) <= 1.5
  a <- lm.fit(outer(centres[near], 0:2, `^`), log_f[near])$coefficients
  if (!isTRUE(a[3] < 0)) return(rep(1, length(z)))
  log_null <- dnorm(centres, -a[2] / (2 * a[3]), (-2 * a[3])^-0.5, log = TRUE)
  exp(approx(centres, log_null - log_f, z, rule = 2)$y)
}

max_t <- function(t, effect, first, second, n) {
  m <- length(t)
  x <- cbind(matrix(rnorm(m * n), m) * sqrt(first), matrix(rnorm(m * n), m) * sqrt(second) + effect)
  centred <- cbind(x[, 1:n] - rowMeans(x[, 1:n]), x[, -(1:n)] - rowMeans(x[, -(1:n)]))
  adjusted <- function(data, a, b) {
    difference <- data %*% (b - a) / n
    squares <- data^2 %*% (a + b) - ((data %*% a)^2 + (data %*% b)^2) / n
    resampled <- t(abs(difference) / sqrt(pmax(squares, 1e-12) / (n - 1) / n))
    maxima <- sort(resampled[cbind(1:999, max.col(resampled, "first"))])
    1 - findInterval(abs(t), maxima) / 1000
  }
  labels <- replicate(999, sample(rep(0:1, n)))
  draw <- function(chances) rmultinom(999, n, chances)
  list(
    adjusted(x, labels, 1 - labels),
    adjusted(centred, draw(rep(1:0, each = n)), draw(rep(0:1, each = n))),
    adjusted(centred, draw(rep(1, 2 * n)), draw(rep(1, 2 * n)))
  )
}

one_replicate <- function(m, percent, n) {
  differential <- seq_len(m * percent / 100)
  first <- second <- rlnorm(m, -1.365223, 1.057166)
  second[differential] <- rlnorm(length(differential), -1.365223, 1.057166)
  effect <- c(rchisq(length(differential), 10) / 10, numeric(m - length(differential)))
  a <- first * rchisq(m, n - 1) / (n - 1)
  b <- second * rchisq(m, n - 1) / (n - 1)
  t <- rnorm(m, effect, sqrt((first + second) / n)) / sqrt((a + b) / n)
  values <- list()
  for (df in list(2 * n - 2, (n - 1) * (a + b)^2 / (a^2 + b^2))) {
    p <- 2 * pt(-abs(t), df)
    values <- c(values, list(p, p * m, p.adjust(p, "BH"), efron(p)))
  }
  if (m == 200 && percent == 10 && n == 5) values <- c(values, max_t(t, effect, first, second, n))
  sapply(values, function(v) sapply(levels, function(level) c(sum(v <= level), sum(v[differential] <= level))))
}

grid <- expand.grid(m = c(200, 2000, 20000), percent = c(1, 10), n = c(3, 5, 15, 100))
time <- system.time(for (i in seq_len(nrow(grid))) replicate(replicates, do.call(one_replicate, grid[i, ])))
cat(time[["elapsed"]] * 1000 / replicates, "\n")
