package dev.floe.cli.command.sets;

import com.google.gson.JsonArray;
import dev.floe.cli.console.Collisions;
import dev.floe.cli.console.Console;
import dev.floe.cli.console.Formats;
import dev.floe.cli.options.KeyRecipe;
import dev.floe.cli.options.ValueOptions;
import dev.floe.client.FloeClient;
import dev.floe.client.ServerInfo;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetSpec;
import java.util.ArrayList;
import java.util.List;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(name = "stat", description = "Describe a set, or without a name the servers.")
public final class StatCommand extends SetCommand {
  @Parameters(paramLabel = "NAME", arity = "0..1", description = "The set.")
  private @Nullable String name;

  @Option(names = "--json", description = "Print JSON.")
  private boolean json;

  @Override
  void run(FloeClient client, Console console) {
    if (name != null) {
      SetInfo set = client.open(name).info();
      console.print(json ? Formats.json(Descriptions.json(set)) : describe(set));
    } else if (json) {
      JsonArray array = new JsonArray();
      client.servers().forEach(server -> array.add(Descriptions.json(server)));
      console.print(Formats.json(array));
    } else {
      console.print(describe(client.servers()));
    }
  }

  private static String describe(SetInfo set) {
    SetSpec spec = set.getSpec();
    boolean expires = spec.getExpireAfterSeconds() != 0;
    String slotBits =
        set.getPrimarySlotBits()
            + (set.getSecondarySlotBits() == 0 ? "" : " and " + set.getSecondarySlotBits());
    List<List<String>> rows =
        new ArrayList<>(
            List.of(
                List.of("name", set.getName()),
                List.of("id", Long.toUnsignedString(set.getId())),
                List.of("keys", Formats.count(set.getSize())),
                List.of("type", Descriptions.keyType(spec) + ", " + spec.getKeyBits() + " bits"),
                List.of(
                    "capacity",
                    Formats.count(spec.getCapacity())
                        + (expires ? " every " + Formats.seconds(spec.getExpireAfterSeconds()) : "")
                        + (spec.getFixed() ? ", fixed" : " at first, grows")),
                List.of("table", Descriptions.scheme(spec) + ", slots of " + slotBits + " bits"),
                List.of(
                    "fill",
                    Descriptions.fill(set) + " of " + Formats.count(set.getSlots(), "slot")),
                List.of("memory", Formats.bytes(set.getMemoryBytes()))));
    if (ValueOptions.hasValues(spec)) {
      rows.add(List.of("values", ValueOptions.describe(spec)));
    }
    if (expires) {
      String when = Descriptions.expiry(spec.getExpireAfterSeconds(), spec.getGenerations());
      rows.add(
          List.of(
              "expiry",
              "a key expires %s (%s)"
                  .formatted(when, Formats.count(spec.getGenerations(), "generation"))));
    }
    KeyRecipe recipe = KeyRecipe.of(spec);
    if (recipe != null) {
      rows.add(List.of("made with", recipe.toString()));
    }
    new TreeMap<>(spec.getLabelsMap())
        .forEach(
            (label, value) -> {
              if (recipe == null || !label.equals(KeyRecipe.LABEL)) {
                rows.add(List.of("label", label + "=" + value));
              }
            });
    if (!set.getGrowthBlockedBy().isEmpty()) {
      rows.add(List.of("warning", "it cannot grow: " + set.getGrowthBlockedBy()));
    }
    if (Collisions.deservesWarning(set.getSize(), spec)) {
      String odds = Collisions.odds(Collisions.chance(set.getSize(), spec));
      rows.add(
          List.of(
              "warning",
              "a collision of texts is %s; %s".formatted(odds, Collisions.remedyForStoredSet())));
    }
    return Formats.columns("ll", rows);
  }

  private static String describe(List<ServerInfo> servers) {
    List<List<String>> rows = new ArrayList<>();
    rows.add(List.of("SERVER", "VERSION", "DURABLE", "SETS", "MEMORY", "ENGINE"));
    for (ServerInfo server : servers) {
      rows.add(
          List.of(
              server.address(),
              server.details().getVersion(),
              server.details().getDurable() ? "yes" : "no",
              String.valueOf(server.sets().size()),
              Formats.bytes(Descriptions.memoryBytes(server)),
              server.details().getEngine() + " (" + server.details().getDevice() + ")"));
    }
    return Formats.columns("lllrrl", rows);
  }
}
