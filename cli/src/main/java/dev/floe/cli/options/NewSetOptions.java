package dev.floe.cli.options;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.console.Formats;
import dev.floe.cli.input.KeyNotation;
import dev.floe.client.FloeClient;
import dev.floe.client.FloeException;
import dev.floe.client.FloeSet;
import dev.floe.server.limits.Limits;
import dev.floe.v1.KeyType;
import dev.floe.v1.SetSpec;
import io.grpc.Status;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The shape of a set that a command creates. */
public final class NewSetOptions {
  @Option(
      names = "--key-bits",
      paramLabel = "BITS",
      description =
          "For a new set: 1 to 256, or to 128 for text. Default: 64, or 128 for UUIDs. Fewer bits"
              + " take less memory, but make fingerprints of text collide far sooner.")
  private @Nullable Integer keyBits;

  @Option(
      names = "--capacity",
      paramLabel = "KEYS",
      converter = Quantities.Count.class,
      description = "For a new set: the keys it takes before it has to grow, such as 100M.")
  private long capacity;

  @Option(names = "--fixed", description = "For a new set: never grow, but fail when full.")
  private boolean fixed;

  @Option(
      names = "--expire-after",
      paramLabel = "TIME",
      converter = Quantities.Lifetime.class,
      description = "For a new set: forget a key this long after it was new, such as 24h.")
  private long expireAfterSeconds;

  public boolean hasKeyBits() {
    return keyBits != null;
  }

  /** Refuses a width that no set for such keys has. */
  public void check(KeyNotation keys) {
    if (keyBits != null) {
      checkKeyBits(keyBits, keys == KeyNotation.TEXT);
    }
  }

  /** The spec, with 0 for whatever is left to the server. */
  public SetSpec.Builder spec(KeyNotation keys, int defaultBits) {
    check(keys);
    return SetSpec.newBuilder()
        .setKeyType(keys == KeyNotation.TEXT ? KeyType.KEY_TYPE_TEXT : KeyType.KEY_TYPE_INTEGER)
        .setKeyBits(keyBits == null ? defaultBits : keyBits)
        .setCapacity(capacity)
        .setFixed(fixed)
        .setExpireAfterSeconds(expireAfterSeconds);
  }

  /** Refuses a set that was there already with another width or expiry than the one asked for. */
  public void checkAgreesWith(FloeSet set) {
    if (keyBits != null) {
      checkWidthOf(set, keyBits);
    }
    long stored = set.spec().getExpireAfterSeconds();
    if (expireAfterSeconds != 0 && expireAfterSeconds != stored) {
      throw new CliException(
          ExitCode.USAGE,
          "set '%s' exists and remembers keys %s, not %s; name another set"
              .formatted(
                  set.name(), Formats.lifetime(stored), Formats.lifetime(expireAfterSeconds)));
    }
  }

  public static void checkWidthOf(FloeSet set, int keyBits) {
    if (keyBits != set.spec().getKeyBits()) {
      throw new CliException(
          ExitCode.USAGE,
          "set '%s' exists with %d-bit keys, not %d; name another set"
              .formatted(set.name(), set.spec().getKeyBits(), keyBits));
    }
  }

  /** Checks the value of a {@code --key-bits}. */
  public static void checkKeyBits(int keyBits, boolean text) {
    int most = text ? Limits.MAX_TEXT_KEY_BITS : Limits.MAX_KEY_BITS;
    if (keyBits < 1 || keyBits > most) {
      throw new CliException(
          ExitCode.USAGE,
          "--key-bits is %d but must be from 1 to %d%s"
              .formatted(keyBits, most, text ? " for text; see --keys for exact keys" : ""));
    }
  }

  /** Opening comes before creating, since that needs the admin role even if the set exists. */
  public static @Nullable FloeSet openIfThere(FloeClient client, String name) {
    try {
      return client.open(name);
    } catch (FloeException missing) {
      if (missing.code() != Status.Code.NOT_FOUND) {
        throw missing;
      }
      return null;
    }
  }

  /** If somebody else was first, the set may have another spec. */
  public static FloeSet createOrOpen(FloeClient client, String name, SetSpec spec) {
    try {
      return client.create(name, spec);
    } catch (FloeException raced) {
      if (raced.code() != Status.Code.ALREADY_EXISTS) {
        throw raced;
      }
      return client.open(name);
    }
  }
}
