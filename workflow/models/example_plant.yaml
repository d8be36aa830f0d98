# An invented monocarp. Every number is made up; the example studies fit a census simulated from it.
name: An invented monocarp
size: {lower: 0, upper: 6, name: rosette diameter, unit: mm}
life_cycle: monocarpic
mortality: before_flowering
survival: {intercept: -1.5, size: 0.75}
flowering: {intercept: -12, size: 3.2}
growth: {intercept: 1.3, size: 0.68, variance: 0.11}
seeds: {intercept: -1.5, size: 1.6}
recruit_size: {intercept: 2.4, variance: 0.22}
establishment:
  recruits: [70, 110, 130, 190]
environment:
  year_sd: {survival.intercept: 0.5, flowering.intercept: 0.4, growth.intercept: 0.15, recruit_size.intercept: 0.15}
