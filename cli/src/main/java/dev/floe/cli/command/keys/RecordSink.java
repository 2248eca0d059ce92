package dev.floe.cli.command.keys;

import dev.floe.cli.input.BatchSink.Header;
import dev.floe.cli.input.InputBatch;
import java.io.IOException;
import org.jspecify.annotations.Nullable;

/** What a run makes of its records once their keys have answers. */
interface RecordSink {
  /** What to do with tables whose headers differ; null if they may, as no rows are printed. */
  default @Nullable String remedyForOtherHeader() {
    return "run the files one by one on the same --data-dir or --set";
  }

  /** May refuse the first table. It is called on the reader's thread, before any key is sent. */
  default void check(Header header) {}

  /** Takes the header that the run's tables share, before their rows. */
  void header(Header header) throws IOException;

  /** Takes a batch, and may spoil its bytes. */
  void batch(InputBatch batch, Verdicts verdicts) throws IOException;
}
