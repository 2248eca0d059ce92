package dev.floe.cli.output;

/**
 * What a run leaves with its {@link PendingOutput}, for the run that may have to finish it.
 *
 * @param digest of its input and of the options that shape its output
 * @param setId of the set that it asked; 0 if that was still to be made
 * @param chosen how many records it wrote
 * @param text whether its keys are fingerprints
 */
public record PendingRun(long digest, long setId, long chosen, int keyBits, boolean text) {}
