package dev.floe.cli.command.keys;

import dev.floe.cli.console.ProgressBar;
import dev.floe.cli.input.BatchSink;
import dev.floe.cli.input.InputBatch;
import dev.floe.client.Outcome;
import org.jspecify.annotations.Nullable;

/** Counts the records whose keys get one outcome, and has them written. */
final class ChosenRecords implements BatchPipeline.Receiver {
  private final Outcome chosen;
  private final TargetSet target;
  private final SetAnswers answers;
  private final RecordOutput output;
  private final UnwrittenRecords unwritten;
  private final ProgressBar progress;
  private final boolean choosesKeyless;
  private long count;
  private long skipped;

  ChosenRecords(
      Outcome chosen,
      TargetSet target,
      SetAnswers answers,
      RecordOutput output,
      UnwrittenRecords unwritten,
      ProgressBar progress) {
    this.chosen = chosen;
    this.target = target;
    this.answers = answers;
    this.output = output;
    this.unwritten = unwritten;
    this.progress = progress;
    this.choosesKeyless = output.prints() && Verdicts.suitsKeyless(chosen);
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
    output.write(out -> out.header(header));
  }

  @Override
  public void batch(InputBatch batch, KeyStep.@Nullable Answer answer) {
    count += choosesKeyless ? batch.keylessCount() : 0;
    progress.add(batch.keyCount() + batch.keylessCount());
    if (answer == null) {
      output.write(out -> out.batch(batch, Verdicts.all(0, chosen)));
      return;
    }
    Verdicts verdicts = answers.await(batch, answer);
    int chosenKeys = verdicts.count(chosen);
    count += chosenKeys;
    skipped += verdicts.count(Outcome.SKIPPED);
    int put = chosen == Outcome.PUT ? chosenKeys : verdicts.count(Outcome.PUT);
    if (output.write(out -> out.batch(batch, verdicts))) {
      unwritten.written(put);
    }
    if (chosen == Outcome.PUT || put > 0) {
      target.countNewKeys(put);
    }
  }
}
