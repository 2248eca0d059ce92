/**
 * Benchmarks. Each comparison runs Floe and its peer in turn, several times in one run, checks the
 * answers that it times, and reports the ratio of the medians.
 */
package dev.floe.bench;
