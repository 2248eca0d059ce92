package dev.floe.cli;

import com.google.gson.JsonArray;
import dev.floe.client.FloeClient;
import dev.floe.client.ServerInfo;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetSpec;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(name = "stat", description = "Describe a set, or without a name the servers.")
final class StatCommand extends ClientCommand {
  @Parameters(paramLabel = "NAME", arity = "0..1", description = "The set.")
  private @Nullable String name;

  @Option(names = "--json", description = "Print JSON.")
  private boolean json;

  @Override
  void run(FloeClient client, Shell shell) {
    if (name != null) {
      SetInfo set = client.open(name).info();
      shell.print(json ? Listing.text(Listing.json(set)) : describe(set));
    } else if (json) {
      JsonArray array = new JsonArray();
      client.servers().forEach(server -> array.add(Listing.json(server)));
      shell.print(Listing.text(array));
    } else {
      shell.print(describe(client.servers()));
    }
  }

  private static String describe(SetInfo set) {
    SetSpec spec = set.getSpec();
    String slotBits =
        set.getPrimarySlotBits()
            + (set.getSecondarySlotBits() == 0 ? "" : " and " + set.getSecondarySlotBits());
    return Listing.table(
        "ll",
        List.of(
            List.of("name", set.getName()),
            List.of("id", Long.toUnsignedString(set.getId())),
            List.of("keys", Units.count(set.getSize())),
            List.of("type", Listing.keyType(spec) + ", " + spec.getKeyBits() + " bits"),
            List.of(
                "capacity",
                Units.count(spec.getCapacity())
                    + (spec.getFixed() ? ", fixed" : " at first, grows")),
            List.of("table", Listing.scheme(spec) + ", slots of " + slotBits + " bits"),
            List.of("fill", Listing.fill(set) + " of " + Units.count(set.getSlots(), "slot")),
            List.of("memory", Units.bytes(set.getMemoryBytes()))));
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
              Units.bytes(Listing.memoryBytes(server)),
              server.details().getEngine() + " (" + server.details().getDevice() + ")"));
    }
    return Listing.table("lllrrl", rows);
  }
}
