package dev.floe.cli.options;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.client.FloeSet;
import dev.floe.v1.SetSpec;
import dev.floe.v1.ValueType;
import java.util.List;
import java.util.Locale;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** What a new set keeps beside each key. */
public final class ValueOptions {
  /** What {@code --values} takes. */
  public enum Kind {
    COUNT,
    ID,
    GIVEN
  }

  private static final List<Integer> WIDTHS = List.of(8, 16, 32, 64);

  @Option(
      names = "--values",
      paramLabel = "KIND",
      description =
          "For a new set: keep a count, id or given value. count is how often a key was put, id"
              + " numbers the keys from 0, and given is the number that came with the key.")
  private @Nullable Kind kind;

  @Option(
      names = "--value-bits",
      paramLabel = "BITS",
      description = "With --values: 8, 16, 32 or 64. Default: 32 for count, and else 64.")
  private @Nullable Integer bits;

  /** For a command that has one kind of value. With no {@code bits}, it has the usual width. */
  public static ValueOptions of(Kind kind, @Nullable Integer bits) {
    ValueOptions options = new ValueOptions();
    options.kind = kind;
    options.bits = bits;
    return options;
  }

  public ValueType type() {
    if (kind == null) {
      return ValueType.VALUE_TYPE_UNSPECIFIED;
    }
    return switch (kind) {
      case COUNT -> ValueType.VALUE_TYPE_COUNT;
      case ID -> ValueType.VALUE_TYPE_ID;
      case GIVEN -> ValueType.VALUE_TYPE_GIVEN;
    };
  }

  /** Refuses a width that no set has. */
  public void check() {
    if (bits != null && kind == null) {
      throw new CliException(ExitCode.USAGE, "--value-bits needs --values");
    } else if (bits != null && !WIDTHS.contains(bits)) {
      throw new CliException(
          ExitCode.USAGE, "--value-bits is %d but must be 8, 16, 32 or 64".formatted(bits));
    }
  }

  /** The width, with the default filled in; 0 for a plain set. */
  public int bits() {
    check();
    if (bits != null) {
      return bits;
    }
    return kind == null ? 0 : kind == Kind.COUNT ? Integer.SIZE : Long.SIZE;
  }

  public SetSpec.Builder addTo(SetSpec.Builder spec) {
    return spec.setValueType(type()).setValueBits(bits());
  }

  /** Refuses a set that was there already with other values than those asked for. */
  public void checkAgreesWith(FloeSet set) {
    SetSpec stored = set.spec();
    if ((kind != null && type() != stored.getValueType())
        || (bits != null && bits != stored.getValueBits())) {
      throw new CliException(
          ExitCode.USAGE,
          "set '%s' exists with %s, not %s; name another set"
              .formatted(set.name(), describe(stored), describe(type(), bits())));
    }
  }

  public static boolean hasValues(SetSpec spec) {
    return spec.getValueType() != ValueType.VALUE_TYPE_UNSPECIFIED;
  }

  /** The word that {@code --values} takes, or "none". */
  public static String name(ValueType type) {
    return type == ValueType.VALUE_TYPE_UNSPECIFIED
        ? "none"
        : type.name().replace("VALUE_TYPE_", "").toLowerCase(Locale.ROOT);
  }

  /** For example "32-bit counts" or "no values". */
  public static String describe(SetSpec spec) {
    return describe(spec.getValueType(), spec.getValueBits());
  }

  public static String describe(ValueType type, int bits) {
    return switch (type) {
      case VALUE_TYPE_UNSPECIFIED -> "no values";
      case VALUE_TYPE_COUNT -> bits + "-bit counts";
      case VALUE_TYPE_ID -> bits + "-bit ids";
      case VALUE_TYPE_GIVEN -> bits + "-bit given values";
      case UNRECOGNIZED -> bits + "-bit values of a kind that this Floe does not know";
    };
  }
}
