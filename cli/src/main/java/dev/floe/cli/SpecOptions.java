package dev.floe.cli;

import dev.floe.cli.input.KeyFormat;
import dev.floe.v1.KeyType;
import dev.floe.v1.SetSpec;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The shape of a set that a command creates. */
final class SpecOptions {
  @Option(
      names = "--key-bits",
      paramLabel = "BITS",
      description =
          "For a new set: 1 to 64 (the default). Fewer bits take less memory, but make"
              + " fingerprints of text collide far sooner.")
  private @Nullable Integer keyBits;

  @Option(
      names = "--capacity",
      paramLabel = "KEYS",
      converter = Quantities.Count.class,
      description = "For a new set: the keys it takes before it has to grow, such as 100M.")
  private long capacity;

  @Option(names = "--fixed", description = "For a new set: never grow, but fail when full.")
  private boolean fixed;

  /** The spec, with 0 for whatever is left to the server. */
  SetSpec.Builder spec(KeyFormat keys) {
    if (keyBits != null && (keyBits < 1 || keyBits > Long.SIZE)) {
      throw new CliException(ExitCode.USAGE, "--key-bits is " + keyBits + " but must be 1 to 64");
    }
    return SetSpec.newBuilder()
        .setKeyType(keys == KeyFormat.TEXT ? KeyType.KEY_TYPE_TEXT : KeyType.KEY_TYPE_INTEGER)
        .setKeyBits(keyBits == null ? 0 : keyBits)
        .setCapacity(capacity)
        .setFixed(fixed);
  }
}
