package dev.floe.cli.command.sets;

import com.google.gson.JsonObject;
import dev.floe.cli.command.RootCommand;
import dev.floe.cli.console.CliException;
import dev.floe.cli.console.Collisions;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.console.Formats;
import dev.floe.cli.options.Quantities;
import dev.floe.cli.options.ValueOptions;
import dev.floe.server.EngineChoice;
import dev.floe.server.SetSize;
import dev.floe.server.limits.Limits;
import dev.floe.v1.ValueType;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.Callable;
import java.util.function.Function;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.ParentCommand;

@Command(
    name = "size",
    description = {
      "Say how much memory a set needs.",
      "This is what a set that is created with this capacity allocates. The CPU engine takes up to a fifth more than a GPU where that is faster, if it has the room."
    })
public final class SizeCommand implements Callable<Integer> {
  @ParentCommand private RootCommand root;

  @Parameters(
      paramLabel = "KEYS",
      converter = Quantities.Count.class,
      description = "The number of keys, such as 100M.")
  private long keys;

  @Option(names = "--key-bits", paramLabel = "BITS", description = "1 to 256. Default: 64.")
  private int keyBits = Long.SIZE;

  @Option(
      names = "--expire-after",
      paramLabel = "TIME",
      converter = Quantities.Lifetime.class,
      description =
          "For keys that expire, and come evenly: KEYS are those of this time, such as 24h.")
  private long expireAfterSeconds;

  @Mixin private ValueOptions values;
  @Mixin private LayoutOptions layout;

  @Option(names = "--json", description = "Print JSON.")
  private boolean json;

  private int generations;

  @Override
  public Integer call() {
    generations = layout.generations(expireAfterSeconds);
    boolean cuckoo = layout.scheme == LayoutOptions.Scheme.CUCKOO;
    SetSize.Spec spec =
        new SetSize.Spec(
            cuckoo,
            keyBits,
            keys,
            layout.bucketSlots,
            expireAfterSeconds,
            generations,
            values.bits());
    SetSize gpu;
    try {
      gpu = SetSize.on(EngineChoice.CUDA, spec);
    } catch (IllegalArgumentException e) {
      throw new CliException(ExitCode.USAGE, String.valueOf(e.getMessage()), e);
    }
    if (keyBits < Long.SIZE - 1 && keys > 1L << keyBits) {
      throw new CliException(
          ExitCode.USAGE,
          "there are only %s of %d bits; raise --key-bits"
              .formatted(Formats.count(1L << keyBits, "key"), keyBits));
    } else if (values.type() == ValueType.VALUE_TYPE_ID
        && values.bits() < Long.SIZE
        && keys > 1L << values.bits()) {
      throw new CliException(
          ExitCode.USAGE,
          "there are only %s of %d bits; raise --value-bits"
              .formatted(Formats.count(1L << values.bits(), "id"), values.bits()));
    }
    SetSize cpu = SetSize.on(EngineChoice.CPU, spec);
    root.console().print(json ? Formats.json(json(gpu, cpu)) : describe(gpu, cpu));
    return ExitCode.OK.number();
  }

  /** The top level has the smallest table, which either engine makes do with. */
  private JsonObject json(SetSize gpu, SetSize cpu) {
    JsonObject object = new JsonObject();
    object.addProperty("capacity", keys);
    object.addProperty("key_bits", keyBits);
    object.addProperty("expire_after_seconds", expireAfterSeconds);
    object.addProperty("generations", generations);
    object.addProperty("value_type", ValueOptions.name(values.type()));
    object.addProperty("value_bits", values.bits());
    addTable(object, gpu);
    if (keyBits <= Limits.MAX_TEXT_KEY_BITS) {
      object.addProperty("text_collision_chance", Collisions.chance(keys, keyBits));
    }
    JsonObject onCpu = new JsonObject();
    addTable(onCpu, cpu);
    object.add("cpu", onCpu);
    return object;
  }

  private void addTable(JsonObject object, SetSize table) {
    object.addProperty("memory_bytes", table.memoryBytes());
    object.addProperty("bytes_per_key", bytesPerKey(table));
    object.addProperty("slots", table.slots());
    object.addProperty("primary_slot_bits", table.primarySlotBits());
    object.addProperty("secondary_slot_bits", table.secondarySlotBits());
  }

  private double bytesPerKey(SetSize table) {
    return (double) table.memoryBytes() / keys;
  }

  private String describe(SetSize gpu, SetSize cpu) {
    String forText =
        keyBits > Limits.MAX_TEXT_KEY_BITS
            ? "text has at most %d bits".formatted(Limits.MAX_TEXT_KEY_BITS)
            : "for text, "
                + Collisions.odds(Collisions.chance(keys, keyBits))
                + (generations == 0 ? "" : " in one window");
    String window =
        generations == 0
            ? ""
            : " every %s; a key expires %s"
                .formatted(
                    Formats.seconds(expireAfterSeconds),
                    Descriptions.expiry(expireAfterSeconds, generations));
    String beside =
        values.bits() == 0 ? "" : " with " + ValueOptions.describe(values.type(), values.bits());
    return Formats.columns(
        "ll",
        List.of(
            List.of("keys", Formats.count(keys) + " of " + keyBits + " bits" + beside + window),
            List.of("memory", both(gpu, cpu, table -> Formats.bytes(table.memoryBytes()))),
            List.of(
                "per key",
                both(gpu, cpu, table -> Formats.decimal(bytesPerKey(table), 2) + " bytes")),
            List.of(
                "table",
                "%s, buckets of %s, primary slots of %s"
                    .formatted(
                        layout.scheme.name().toLowerCase(Locale.ROOT),
                        both(gpu, cpu, table -> String.valueOf(table.bucketSlots())),
                        both(gpu, cpu, table -> table.primarySlotBits() + " bits"))),
            List.of("collision", "never for integers; " + forText)));
  }

  /** One figure if the engines agree on it, and otherwise that of each. */
  private static String both(SetSize gpu, SetSize cpu, Function<SetSize, String> figure) {
    String onGpu = figure.apply(gpu);
    String onCpu = figure.apply(cpu);
    return onGpu.equals(onCpu) ? onGpu : "%s on a GPU and %s on the CPU".formatted(onGpu, onCpu);
  }
}
