package dev.floe.cli.command.sets;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.Console;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.console.ProgressBar;
import dev.floe.cli.input.KeyNotation;
import dev.floe.cli.options.ValueOptions;
import dev.floe.client.FloeClient;
import dev.floe.client.FloeSet;
import dev.floe.client.PackedKeys;
import dev.floe.v1.KeyType;
import dev.floe.v1.SetSpec;
import java.io.IOException;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "export",
    description = {
      "Print a set's keys, in no order.",
      "A text set has only the fingerprints of its texts. To load them again, first create a text"
          + " set of the same width, or 'put' would make one for integers:",
      "  floe export urls > urls.hex",
      "  floe create urls2 --key-bits 64   (the bits that 'floe stat urls' shows)",
      "  floe put --set urls2 --keys hex urls.hex",
      "'floe copy' does all this in one step.",
      "A set with values prints KEY<tab>VALUE. To load the counts of a text set again:",
      "  floe export hits > hits.tsv",
      "  floe create hits2 --key-bits 64 --values count",
      "  floe put --set hits2 --keys hex --field 1 --value 2 hits.tsv",
      "Keys get the same ids again if they are put in an empty set in that order:",
      "  sort -n -k 2 ids.tsv | floe put --set ids2 --values id -k int --field 1"
    })
public final class ExportCommand extends SetCommand {
  @Parameters(paramLabel = "NAME", description = "The set.")
  private String name = "";

  @Option(
      names = {"-k", "--keys"},
      paramLabel = "FORMAT",
      description = "int, signed, hex, uuid or u64le. Default: int, or hex for a text set.")
  private @Nullable KeyNotation keys;

  @Option(
      names = "--keys-only",
      description = "Leave out the values. u64le needs this, since it has no room for them.")
  private boolean keysOnly;

  @Option(names = "--quiet", description = "Show no progress and no summary at a terminal.")
  private boolean quiet;

  @Override
  void run(FloeClient client, Console console) {
    if (keys == KeyNotation.TEXT) {
      throw new CliException(
          ExitCode.USAGE, "a set keeps no texts, only fingerprints; pass --keys int, hex or u64le");
    } else if (keys == KeyNotation.U64LE && console.outIsTerminal()) {
      throw new CliException(ExitCode.USAGE, "u64le is binary; redirect the output to a file");
    }
    FloeSet set = client.open(name);
    boolean textSet = set.spec().getKeyType() == KeyType.KEY_TYPE_TEXT;
    KeyNotation format = keys != null ? keys : textSet ? KeyNotation.HEX : KeyNotation.INT;
    checkNotation(format, set.spec());
    boolean withValues = ValueOptions.hasValues(set.spec()) && !keysOnly;
    if (withValues && format == KeyNotation.U64LE) {
      throw new CliException(
          ExitCode.USAGE,
          "set '%s' has %s, for which u64le has no room; pass --keys-only, or --keys int or hex"
              .formatted(name, ValueOptions.describe(set.spec())));
    }
    KeyPrinter printer = new KeyPrinter(format, set.spec().getKeyBits(), console.out());
    ProgressBar progress =
        new ProgressBar(
            console, !quiet && !console.outIsTerminal(), "key", set.info().getSize(), null);
    try (progress) {
      if (withValues) {
        set.values().export((chunk, values) -> print(printer, chunk, values, progress));
      } else {
        set.exportPacked(chunk -> print(printer, chunk, null, progress));
      }
    }
    if (!quiet) {
      console.tell(
          progress.summary() + (textSet && !withValues ? howToLoad(format, set.spec()) : ""));
    }
  }

  private static void print(
      KeyPrinter printer, PackedKeys chunk, long @Nullable [] values, ProgressBar progress) {
    try {
      printer.print(chunk, values);
    } catch (IOException e) {
      throw Console.writeFailure(e);
    }
    progress.add(chunk.size());
  }

  private static String howToLoad(KeyNotation format, SetSpec spec) {
    return format == KeyNotation.INT
        ? ""
        : "; to load them, run 'floe create NAME --key-bits %d', then 'floe put --set NAME --keys %s'"
            .formatted(spec.getKeyBits(), format);
  }

  private void checkNotation(KeyNotation format, SetSpec spec) {
    boolean fixedWidth = format == KeyNotation.UUID || format == KeyNotation.U64LE;
    boolean tooWide = fixedWidth && spec.getKeyBits() > format.defaultBits();
    if (tooWide
        || ((format == KeyNotation.UUID || format == KeyNotation.SIGNED)
            && spec.getKeyType() == KeyType.KEY_TYPE_TEXT)) {
      throw new CliException(
          ExitCode.USAGE,
          "set '%s' has %s keys of %d bits, which are not %s; pass --keys hex"
              .formatted(name, Descriptions.keyType(spec), spec.getKeyBits(), format));
    }
  }
}
