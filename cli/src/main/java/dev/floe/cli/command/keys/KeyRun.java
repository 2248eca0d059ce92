package dev.floe.cli.command.keys;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.Console;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.console.Formats;
import dev.floe.cli.console.ProgressBar;
import dev.floe.cli.input.BatchSink.Header;
import dev.floe.cli.input.InputBatch;
import dev.floe.cli.input.InputFormat;
import dev.floe.cli.input.KeyReader;
import dev.floe.cli.output.RejectsFile;
import dev.floe.client.Outcome;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/** One run's input, which it takes through a {@link BatchStep}, and what it has to say of that. */
final class KeyRun implements AutoCloseable {
  private static final Path NOWHERE = Path.of("/dev/null");

  private final Console console;
  private final InputFormat format;
  private final KeyReader reader;
  private final @Nullable Path rejectsPath;
  private final ProgressBar progress;
  private final RunMessages messages;
  private final UnwrittenRecords unwritten = new UnwrittenRecords();

  /** The first of any file that was read for its keys alone. */
  private @Nullable Header sideHeader;

  private boolean keepsRejects;
  private long skipped;
  private long setAside;

  /** With no {@code rejectsPath}, a record that cannot be read ends the run. */
  KeyRun(
      Console console,
      InputFormat format,
      KeyReader reader,
      @Nullable Path rejectsPath,
      boolean showsProgress,
      boolean quiet) {
    this.console = console;
    this.format = format;
    this.reader = reader;
    this.rejectsPath = rejectsPath;
    this.progress =
        new ProgressBar(
            console, showsProgress, format.noun(), reader.totalBytes(), reader::bytesRead);
    this.messages = new RunMessages(progress, quiet);
  }

  Console console() {
    return console;
  }

  InputFormat format() {
    return format;
  }

  KeyReader reader() {
    return reader;
  }

  RunMessages messages() {
    return messages;
  }

  /** For a step that marks keys before their records are written. */
  UnwrittenRecords unwritten() {
    return unwritten;
  }

  /** Leaves the file of rejects as an earlier run wrote it. */
  void keepRejects() {
    keepsRejects = true;
  }

  /** Takes other files through a step, for their keys alone. Their bad records end the run. */
  void readAside(KeyReader files, TargetSet target, KeyStep step) throws InterruptedException {
    SharedHeader headers =
        new SharedHeader(/* remedy= */ null, messages::doubt, first -> sideHeader = first);
    BatchPipeline pipeline = new BatchPipeline(step, headers, messages, null);
    pipeline.run(
        sink -> files.read(target, sink),
        new BatchPipeline.Receiver() {
          @Override
          public void header(Header header) {}

          @Override
          public void batch(InputBatch batch, KeyStep.@Nullable Answer answer) {
            if (answer != null) {
              answer.await();
            }
          }
        });
    pipeline.throwIfFailed();
  }

  /**
   * Takes all of the input through the step, or throws.
   *
   * @param writer null if the records are only counted
   * @return how many of them got the {@code chosen} outcome
   */
  long read(TargetSet target, BatchStep step, Outcome chosen, @Nullable RecordSink writer)
      throws InterruptedException {
    SharedHeader headers =
        new SharedHeader(
            writer == null ? null : writer.remedyForOtherHeader(),
            messages::doubt,
            first -> takeHeader(first, target, writer));
    try (RejectsFile rejects =
        rejectsPath == null ? null : new RejectsFile(keepsRejects ? NOWHERE : rejectsPath)) {
      BatchPipeline pipeline = new BatchPipeline(step, headers, messages, rejects);
      long chosenCount = read(target, pipeline, chosen, writer);
      if (rejects != null) {
        rejects.sync();
        setAside = rejects.count();
      }
      if (setAside > 0) {
        messages.warn(
            "set aside %s in %s".formatted(Formats.count(setAside, format.noun()), rejectsPath));
      }
      return chosenCount;
    }
  }

  private void takeHeader(Header header, TargetSet target, @Nullable RecordSink writer) {
    if (writer != null) {
      writer.check(header);
    }
    target.nameParts(header.keyNames());
    if (sideHeader != null) {
      SharedHeader.compareKeys(header, sideHeader, messages::doubt);
    }
  }

  private long read(
      TargetSet target, BatchPipeline pipeline, Outcome chosen, @Nullable RecordSink writer)
      throws InterruptedException {
    SetAnswers answers = new SetAnswers(target, pipeline::stop);
    RecordOutput output = new RecordOutput(writer, pipeline::stop);
    ChosenRecords records = new ChosenRecords(chosen, target, answers, output, unwritten, progress);
    SignalGrace grace =
        new SignalGrace(
            pipeline::stop,
            () -> {
              progress.close();
              unwritten.warn(messages, format.noun());
            });
    try (grace) {
      pipeline.run(sink -> reader.read(target, sink), records);
      // Of several failures, a failed write matters most, since it loses records.
      output.throwIfFailed();
      answers.throwIfFailed();
      pipeline.throwIfFailed();
      if (!pipeline.hasReadAll()) {
        throw new CliException(ExitCode.SIGNALLED, "a signal ended the run");
      }
      skipped = records.skipped();
      return records.count();
    }
  }

  /** For example "2,000 lines in 0.3 s, 1,500 new, 3 set aside". */
  String summary(long chosen, String label) {
    return progress.summary()
        + ", %s %s".formatted(Formats.count(chosen), label)
        + (skipped == 0 ? "" : ", " + Formats.count(skipped) + " left out")
        + (setAside == 0 ? "" : ", " + Formats.count(setAside) + " set aside");
  }

  @Override
  public void close() {
    progress.close();
  }
}
