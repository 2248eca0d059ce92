package dev.floe.cli.command.keys;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import dev.floe.cli.input.BatchSink.Header;
import dev.floe.cli.input.InputBatch;
import dev.floe.client.Outcome;
import java.io.IOException;
import java.io.OutputStream;

/** Writes the records whose keys got one outcome, as they came. */
record PlainRecords(Outcome chosen, OutputStream out) implements RecordSink {
  @Override
  public void header(Header header) throws IOException {
    out.write(header.row().getBytes(ISO_8859_1));
  }

  @Override
  public void batch(InputBatch batch, Verdicts verdicts) throws IOException {
    if (!batch.allHaveKeys() || verdicts.count(chosen) > 0) {
      batch.print(key -> verdicts.is(key, chosen), Verdicts.suitsKeyless(chosen), out);
    }
  }
}
