package dev.floe.cli.command.sets;

import dev.floe.cli.connect.Access;
import dev.floe.cli.connect.ClientHandle;
import dev.floe.cli.connect.FullSets;
import dev.floe.cli.connect.TargetOptions;
import dev.floe.cli.console.CliException;
import dev.floe.cli.console.Collisions;
import dev.floe.cli.console.Console;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.console.Formats;
import dev.floe.cli.console.ProgressBar;
import dev.floe.cli.options.NewSetOptions;
import dev.floe.cli.options.ValueOptions;
import dev.floe.client.FloeClient;
import dev.floe.client.FloeSet;
import dev.floe.client.PackedKeys;
import dev.floe.client.PutResult;
import dev.floe.v1.KeyType;
import dev.floe.v1.SetSpec;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "copy",
    description = {
      "Copy a set to other servers, and verify the count.",
      "This is how to migrate a set or change its number of shards or its width. Stop its writers first.",
      "Counts and given values are copied too. A set of ids cannot be copied."
    })
public final class CopyCommand extends SetCommand {
  @Parameters(index = "0", paramLabel = "NAME", description = "The set to copy.")
  private String name = "";

  @Parameters(
      index = "1",
      arity = "0..1",
      paramLabel = "NEW_NAME",
      description = "The name of the copy. Default: the same.")
  private @Nullable String newName;

  @Mixin private TargetOptions to;

  @Option(
      names = "--key-bits",
      paramLabel = "BITS",
      description = "For a new copy of integers: any width that holds them. Default: the same.")
  private @Nullable Integer keyBits;

  @Option(
      names = "--merge",
      description =
          "Add to a set that has keys already, as after a copy that broke off. A key in both sets gets the source's count or value: counts are never added up.")
  private boolean merge;

  @Option(names = "--quiet", description = "Show no progress and no summary at a terminal.")
  private boolean quiet;

  @Override
  Access access() {
    return to.isNamed() ? Access.READ : Access.WRITE;
  }

  @Override
  void run(FloeClient client, Console console) {
    if (!to.isNamed() && newName == null) {
      throw new CliException(ExitCode.USAGE, "say where to copy to: give --to or a new name");
    }
    if (keyBits != null) {
      NewSetOptions.checkKeyBits(keyBits, false);
    }
    try (ClientHandle other = to.open(connection, console)) {
      FloeSet source = client.open(name);
      CopiedValues.checkHasNoIds(source);
      copy(source, other == null ? client : other.client(), console);
    }
  }

  private void copy(FloeSet source, FloeClient targetClient, Console console) {
    long sourceSize = source.info().getSize();
    String targetName = newName != null ? newName : name;
    FloeSet existing = NewSetOptions.openIfThere(targetClient, targetName);
    int bits =
        keyBits != null ? keyBits : (existing != null ? existing : source).spec().getKeyBits();
    if (existing != null) {
      checkTarget(source, existing, bits);
      CopiedValues.checkFit(source, existing);
    }
    checkLossless(source, bits);
    SetSpec spec =
        source.spec().toBuilder()
            .setKeyBits(bits)
            .setCapacity(capacityOfCopy(source.spec(), sourceSize))
            .build();
    FloeSet target =
        existing != null ? existing : NewSetOptions.createOrOpen(targetClient, targetName, spec);
    // Again, since somebody else may have created or written to it meanwhile.
    long sizeBefore = checkTarget(source, target, bits);

    long[] putCount = {0};
    long exported;
    ProgressBar progress = new ProgressBar(console, !quiet, "key", sourceSize, null);
    try (progress) {
      Consumer<PutResult> tally =
          result -> {
            putCount[0] += checkStored(targetClient, target, result);
            progress.add(result.putCount() + result.foundCount());
          };
      // Replacing is safe to repeat, where adding would count a resumed copy's keys twice.
      exported =
          ValueOptions.hasValues(spec)
              ? source
                  .values()
                  .export((keys, values) -> tally.accept(target.values().replace(keys, values)))
              : source.exportPacked(keys -> tally.accept(target.put(keys)));
    }
    Counts counts =
        new Counts(
            sourceSize,
            exported,
            source.info().getSize(),
            sizeBefore,
            putCount[0],
            target.info().getSize());
    counts.verify(
        source.spec().getExpireAfterSeconds() != 0, target.spec().getExpireAfterSeconds() != 0);
    if (Collisions.deservesWarning(counts.targetAfter(), spec)) {
      console
          .err()
          .println(Collisions.warning(counts.targetAfter(), spec, Collisions.remedyForStoredSet()));
    }
    if (!quiet) {
      console.tell(
          "copied %s; '%s' has %s, as it should"
              .formatted(progress.summary(), target.name(), Formats.count(counts.targetAfter())));
    }
  }

  /** Copied keys count as just put, so a fixed set that expires needs a window's room besides. */
  private static long capacityOfCopy(SetSpec source, long size) {
    return source.getFixed() && source.getExpireAfterSeconds() != 0
        ? source.getCapacity() + size
        : Math.max(source.getCapacity(), size);
  }

  /** Refuses a width that would lose keys, before anything is written. */
  private void checkLossless(FloeSet source, int bits) {
    int sourceBits = source.spec().getKeyBits();
    if (bits != sourceBits && source.spec().getKeyType() == KeyType.KEY_TYPE_TEXT) {
      throw new CliException(
          ExitCode.USAGE,
          ("set '%s' keeps only %d bits of each text's hash, so a copy cannot have %d; put the"
                  + " texts themselves in the other set")
              .formatted(name, sourceBits, bits));
    } else if (bits < sourceBits) {
      int[] needed = {0};
      source.exportPacked(keys -> needed[0] = Math.max(needed[0], longestBits(keys)));
      if (needed[0] > bits) {
        throw new CliException(
            ExitCode.USAGE,
            "set '%s' has keys that need %d bits, so a copy cannot have %d; use a wider target"
                .formatted(name, needed[0], bits));
      }
    }
  }

  private static int longestBits(PackedKeys keys) {
    byte[] packed = keys.toByteArray();
    for (int place = keys.keyBytes() - 1; place >= 0; place--) {
      int any = 0;
      for (int at = place; at < packed.length; at += keys.keyBytes()) {
        any |= packed[at] & 0xff;
      }
      if (any != 0) {
        return place * Byte.SIZE + Integer.SIZE - Integer.numberOfLeadingZeros(any);
      }
    }
    return 0;
  }

  /** Returns the target's size. */
  private long checkTarget(FloeSet source, FloeSet target, int bits) {
    long size = target.info().getSize();
    if (target.id() == source.id()) {
      throw new CliException(ExitCode.USAGE, "set '" + name + "' cannot be copied onto itself");
    } else if (target.spec().getKeyType() != source.spec().getKeyType()) {
      throw new CliException(
          ExitCode.USAGE,
          "the target '%s' holds %s keys, not %s; name another set"
              .formatted(
                  target.name(),
                  Descriptions.keyType(target.spec()),
                  Descriptions.keyType(source.spec())));
    }
    CopiedValues.checkSameType(source, target);
    checkLifetime(source, target, size);
    if (size > 0 && !merge) {
      throw new CliException(
          ExitCode.FAILED,
          "the target '%s' has %s already; clear it, or pass --merge"
              .formatted(target.name(), Formats.count(size, "key")));
    }
    NewSetOptions.checkWidthOf(target, bits);
    return size;
  }

  /** A key's life starts anew in the copy, unless the target has the key already. */
  private static void checkLifetime(FloeSet source, FloeSet target, long targetSize) {
    long from = source.spec().getExpireAfterSeconds();
    long to = target.spec().getExpireAfterSeconds();
    if (to != 0 && (from == 0 || to < from)) {
      throw new CliException(
          ExitCode.USAGE,
          "set '%s' remembers keys %s, but the target '%s' only %s; name a target that remembers them as long"
              .formatted(
                  source.name(), Formats.lifetime(from), target.name(), Formats.lifetime(to)));
    } else if (to != 0 && targetSize > 0) {
      throw new CliException(
          ExitCode.FAILED,
          "the target '%s' has %s already, which could expire there sooner than in '%s'; clear it first"
              .formatted(target.name(), Formats.count(targetSize, "key"), source.name()));
    }
  }

  /** Returns how many keys were new. */
  private static int checkStored(FloeClient client, FloeSet target, PutResult result) {
    if (result.fullIndices().length > 0) {
      throw new CliException(
          ExitCode.FULL,
          "the target '%s' is full, so the copy is not complete: %s"
              .formatted(
                  target.name(),
                  FullSets.explain(
                      client, target, "create it with a larger --capacity or without --fixed")));
    }
    return result.putCount();
  }

  /** What each side says before and after, and what passed between them. */
  record Counts(
      long sourceBefore,
      long exported,
      long sourceAfter,
      long targetBefore,
      long put,
      long targetAfter) {
    /** A set whose keys expire may lose some meanwhile, though nobody writes to it. */
    void verify(boolean sourceExpires, boolean targetExpires) {
      if (sourceExpires
          ? exported > sourceBefore || exported < sourceAfter
          : exported != sourceBefore || exported != sourceAfter) {
        throw new CliException(
            ExitCode.FAILED,
            ("%d keys were copied, but the set had %d before and %d after; stop its writers, clear"
                    + " the copy and copy again")
                .formatted(exported, sourceBefore, sourceAfter));
      }
      long expected = targetBefore == 0 ? exported : targetBefore + put;
      if (targetExpires
          ? put != exported || targetAfter > exported
          : targetAfter != expected || targetAfter < exported) {
        throw new CliException(
            ExitCode.FAILED,
            "the copy has %d keys but should have %d; is something else writing to it?"
                .formatted(targetAfter, Math.max(expected, exported)));
      }
    }
  }
}
