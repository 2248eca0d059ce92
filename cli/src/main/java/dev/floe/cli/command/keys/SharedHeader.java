package dev.floe.cli.command.keys;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.input.BatchSink.Header;
import java.util.List;
import java.util.Set;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Holds the headers of a run's tables against the first one. */
final class SharedHeader {
  private final @Nullable String remedy;
  private final Consumer<String> warn;
  private final Consumer<Header> onFirst;
  private @Nullable Header first;

  /** With no {@code remedy} to name, tables may differ in all but their keys. */
  SharedHeader(@Nullable String remedy, Consumer<String> warn, Consumer<Header> onFirst) {
    this.remedy = remedy;
    this.onFirst = onFirst;
    this.warn = warn;
  }

  /** Takes the next table's header, and refuses it if its rows would not fit below the first. */
  boolean isFirst(Header header) {
    if (first == null) {
      first = header;
      onFirst.accept(header);
      return true;
    }
    String difference = difference(header, first);
    if (remedy != null && difference != null) {
      throw new CliException(
          ExitCode.BAD_INPUT,
          "%s: %s those at %s, and rows are printed as they came, so they cannot share a header; %s"
              .formatted(header.place(), difference, first.place(), remedy));
    }
    compareKeys(header, first, warn);
    return false;
  }

  /** Warns if two tables have their keys in columns of different names. */
  static void compareKeys(Header header, Header earlier, Consumer<String> warn) {
    if (!header.keyNames().equals(earlier.keyNames())) {
      warn.accept(
          "%s: the key is in other columns than at %s; to match them up, give --column their names"
              .formatted(header.place(), earlier.place()));
    }
  }

  private static @Nullable String difference(Header header, Header first) {
    List<String> names = header.names();
    if (names.equals(first.names())) {
      return header.delimiter() == first.delimiter() ? null : "the delimiters differ from";
    }
    return Set.copyOf(names).equals(Set.copyOf(first.names()))
        ? "the columns are in another order than"
        : "the columns differ from";
  }
}
