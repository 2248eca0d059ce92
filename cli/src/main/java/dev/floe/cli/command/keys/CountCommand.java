package dev.floe.cli.command.keys;

import dev.floe.cli.command.RootCommand;
import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.input.BatchSink.Header;
import dev.floe.cli.input.InputBatch;
import dev.floe.cli.input.InputFormat;
import dev.floe.cli.options.Quantities;
import dev.floe.cli.options.ValueOptions;
import dev.floe.cli.output.NumberColumn;
import dev.floe.cli.output.SpoolFile;
import dev.floe.client.FloeSet;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.IModelTransformer;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;

@Command(
    name = "count",
    header = {
      "  floe count access.log                        each line once, with its count",
      "  floe count --top 10 -c item sales.csv.gz     the ten most frequent items",
      ""
    },
    description = {
      "Print each line once, after how often it came.",
      "A table gets a first column 'count', and JSON becomes {\"count\":3,\"record\":...}. The counts are in memory, or in a set on the --server that is dropped at the end. Text gets 96 bits. The first record of each key waits in a temporary file in TMPDIR."
    },
    footer = RootCommand.COLLISIONS,
    modelTransformer = CountCommand.Help.class)
public final class CountCommand extends ColumnCommand {
  private static final String KEEPS_NOTHING =
      "count keeps nothing; to count over several runs, use 'floe put --values count'";

  @Option(
      names = "--min",
      paramLabel = "N",
      converter = Quantities.Count.class,
      description = "Only the keys that came at least N times.")
  private long min = 1;

  @Option(
      names = "--max",
      paramLabel = "N",
      converter = Quantities.Count.class,
      description = "Only the keys that came at most N times.")
  private @Nullable Long max;

  @Option(
      names = "--top",
      paramLabel = "N",
      converter = Quantities.Count.class,
      description = "The N most frequent, first to last. Ties are in the order first seen.")
  private @Nullable Long top;

  @Option(
      names = "--histogram",
      description = "Print each count, and how many keys have it. It needs no temporary file.")
  private boolean histogram;

  @Option(
      names = "--value-bits",
      paramLabel = "BITS",
      description =
          "The width of a count: 8, 16, 32 or 64. Default: 32. One that reaches its largest value"
              + " is printed as in 255+, and the run then exits with 5.")
  private @Nullable Integer valueBits;

  static final class Help implements IModelTransformer {
    @Override
    public CommandSpec transform(CommandSpec command) {
      return hide(command, "--set", "--data-dir", "--expire-after");
    }
  }

  @Override
  String defaultColumnName() {
    return "count";
  }

  @Override
  String chosenLabel() {
    return "distinct";
  }

  @Override
  ValueOptions createsValues() {
    return ValueOptions.of(ValueOptions.Kind.COUNT, valueBits);
  }

  @Override
  TargetSet.Role role() {
    return TargetSet.Role.SCRATCH;
  }

  @Override
  InputFormat format(InputOptions options) {
    refuse("--set", KEEPS_NOTHING);
    refuse("--data-dir", KEEPS_NOTHING);
    if (histogram) {
      refuse("--top", "--histogram prints no records");
      refuse("--as", "--histogram prints no names");
    }
    if (top != null && top < 1) {
      throw new CliException(ExitCode.USAGE, "--top must be at least 1");
    }
    return super.format(options);
  }

  @Override
  long print(KeyRun run, TargetSet target, NumberColumn column, SetLease lease)
      throws InterruptedException {
    CountRange range = CountRange.of(min, max, createsValues().bits());
    CountPrinter printer = new CountPrinter(column, range, run.console().out(), lease);
    long distinct =
        histogram
            ? printHistogram(run, target, range, printer)
            : printRecords(run, target, column, range, printer);
    printer.finish();
    return distinct;
  }

  private long printHistogram(KeyRun run, TargetSet target, CountRange range, CountPrinter printer)
      throws InterruptedException {
    long distinct = run.read(target, step(run, target), chosen(), new NoRecords());
    CountHistogram.of(target.get(), distinct, range).forEach(printer::printFrequency);
    return distinct;
  }

  private long printRecords(
      KeyRun run, TargetSet target, NumberColumn column, CountRange range, CountPrinter printer)
      throws InterruptedException {
    try (SpoolFile file = SpoolFile.create(run.console())) {
      FirstRecords records = new FirstRecords(file, column);
      long distinct = run.read(target, step(run, target), chosen(), records);
      FloeSet counts = target.get();
      if (top == null) {
        records.replay(
            counts,
            (count, bytes, start, end, position) -> printer.print(count, bytes, start, end));
      } else {
        new TopRecords(records, counts, CountHistogram.of(counts, distinct, range), printer)
            .print(top);
      }
      return distinct;
    }
  }

  /** Keeps nothing, but has the run count the records with no key, as any writer does. */
  private static final class NoRecords implements RecordSink {
    @Override
    public @Nullable String remedyForOtherHeader() {
      return null;
    }

    @Override
    public void header(Header header) {}

    @Override
    public void batch(InputBatch batch, Verdicts verdicts) {}
  }
}
