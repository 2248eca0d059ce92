package dev.floe.cli.command.sets;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.options.ValueOptions;
import dev.floe.client.FloeSet;
import dev.floe.v1.ValueType;

/** Refuses a copy that would lose or change values, before anything is written. */
final class CopiedValues {
  private CopiedValues() {}

  static void checkHasNoIds(FloeSet set) {
    if (set.spec().getValueType() == ValueType.VALUE_TYPE_ID) {
      throw new CliException(
          ExitCode.USAGE,
          "set '%s' gives its keys their ids, which a copy cannot keep; see 'floe help export'"
              .formatted(set.name()));
    }
  }

  static void checkSameType(FloeSet source, FloeSet target) {
    checkHasNoIds(target);
    if (target.spec().getValueTypeValue() != source.spec().getValueTypeValue()) {
      throw new CliException(
          ExitCode.USAGE,
          "the target '%s' has %s, but set '%s' has %s; name another set"
              .formatted(
                  target.name(),
                  ValueOptions.describe(target.spec()),
                  source.name(),
                  ValueOptions.describe(source.spec())));
    }
  }

  /** Reads the whole source if the target's values are narrower. */
  static void checkFit(FloeSet source, FloeSet target) {
    int bits = target.spec().getValueBits();
    if (bits >= source.spec().getValueBits()) {
      return;
    }
    long[] union = {0};
    source
        .values()
        .export(
            (keys, values) -> {
              for (long value : values) {
                union[0] |= value;
              }
            });
    int needed = Long.SIZE - Long.numberOfLeadingZeros(union[0]);
    if (needed > bits) {
      throw new CliException(
          ExitCode.USAGE,
          "set '%s' has values that need %d bits, but those of the target '%s' have %d; create a target with more --value-bits"
              .formatted(source.name(), needed, target.name(), bits));
    }
  }
}
