package dev.floe.cli.command.keys;

import dev.floe.cli.input.InputBatch;
import dev.floe.client.PackedKeys;

/** What a run does with its keys, batch by batch. A few batches are under way at a time. */
interface KeyStep extends BatchStep {
  /** Is called on the reader's thread. The keys stay valid until their answer has been awaited. */
  Answer start(PackedKeys keys);

  @Override
  default Answer startBatch(InputBatch batch) {
    return start(batch.keys());
  }

  /** Is awaited once, on the receiver's thread, in the order of the batches. */
  interface Answer {
    Verdicts await();
  }
}
