package dev.floe.cli.command.keys;

import dev.floe.cli.input.InputBatch;

/** What a run does with each batch. Most need only its keys, and are a {@link KeyStep}. */
interface BatchStep {
  /** Is called on the reader's thread. The batch stays valid until its answer has been awaited. */
  KeyStep.Answer startBatch(InputBatch batch);
}
