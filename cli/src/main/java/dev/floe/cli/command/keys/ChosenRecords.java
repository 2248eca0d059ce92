package dev.floe.cli.command.keys;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import dev.floe.cli.console.ProgressBar;
import dev.floe.cli.input.BatchSink;
import dev.floe.cli.input.InputBatch;
import dev.floe.client.Outcome;
import java.io.IOException;
import java.io.OutputStream;
import org.jspecify.annotations.Nullable;

/** Counts the records whose keys get one outcome, and writes them as they came. */
final class ChosenRecords implements BatchPipeline.Receiver {
  private final Outcome chosen;
  private final boolean withValues;
  private final TargetSet target;
  private final SetAnswers answers;
  private final RecordOutput output;
  private final UnwrittenRecords unwritten;
  private final ProgressBar progress;
  private final boolean choosesKeyless;
  private long count;
  private long skipped;

  ChosenRecords(
      KeyRun.Choice choice,
      TargetSet target,
      SetAnswers answers,
      RecordOutput output,
      UnwrittenRecords unwritten,
      ProgressBar progress) {
    this.chosen = choice.outcome();
    this.withValues = choice.withValues();
    this.target = target;
    this.answers = answers;
    this.output = output;
    this.unwritten = unwritten;
    this.progress = progress;
    // A record with no key is in no set.
    this.choosesKeyless = chosen == Outcome.ABSENT || (chosen == Outcome.PUT && output.prints());
  }

  long count() {
    return count;
  }

  /** How many records were left out on purpose. */
  long skipped() {
    return skipped;
  }

  @Override
  public void header(BatchSink.Header header) {
    String row = withValues ? "value\t" + header.row() : header.row();
    output.write(out -> out.write(row.getBytes(ISO_8859_1)));
  }

  @Override
  public void batch(InputBatch batch, KeyStep.@Nullable Answer answer) {
    count += choosesKeyless ? batch.keylessCount() : 0;
    progress.add(batch.keyCount() + batch.keylessCount());
    if (answer == null) {
      output.write(out -> batch.print(key -> false, choosesKeyless, out));
      return;
    }
    Verdicts verdicts = answers.await(batch, answer);
    int chosenKeys = verdicts.count(chosen);
    count += chosenKeys;
    skipped += verdicts.count(Outcome.SKIPPED);
    int put = chosen == Outcome.PUT ? chosenKeys : verdicts.count(Outcome.PUT);
    boolean hasOutput = chosenKeys > 0 || !batch.allHaveKeys();
    if (hasOutput && output.write(out -> print(batch, verdicts, out))) {
      unwritten.written(put);
    }
    if (chosen == Outcome.PUT || put > 0) {
      target.countNewKeys(put);
    }
  }

  private void print(InputBatch batch, Verdicts verdicts, OutputStream out) throws IOException {
    if (withValues) {
      batch.printWithValues(key -> verdicts.is(key, chosen), verdicts::value, out);
    } else {
      batch.print(key -> verdicts.is(key, chosen), choosesKeyless, out);
    }
  }
}
