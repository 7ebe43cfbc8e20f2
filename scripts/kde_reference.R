# Reference values from R for the heatmap tests. From the project's root:
#   Rscript scripts/kde_reference.R
library(MASS)
set.seed(1)
n <- 60
x <- rnorm(n)
y <- round(0.6 * x + rexp(n), 1)  # skewed, and with ties
u <- qnorm(rank(x) / (n + 1))
v <- qnorm(rank(y) / (n + 1))
h <- 1.3 * c(bandwidth.nrd(u), bandwidth.nrd(v))
z <- kde2d(u, v, h = h, n = 100, lims = c(-3, 3, -3, 3))$z

# What image() does with its default breaks and colours.
colours <- eval(formals(graphics::image.default)$col)
index <- floor((length(colours) - 1e-5) * (z - min(z)) / diff(range(z)) + 1e-7) + 1

cells <- expand.grid(i = seq(1, 100, by = 7), j = seq(2, 100, by = 7))
at <- as.matrix(cells)
write.csv(data.frame(x, y), "tests/fixtures/kde-sample.csv", row.names = FALSE)
write.csv(cbind(cells, density = z[at], colour = colours[index[at]]),
          "tests/fixtures/kde-reference.csv", row.names = FALSE)
