package dev.floe.cli;

import com.google.gson.JsonArray;
import dev.floe.client.FloeClient;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetSpec;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(name = "list", description = "List the sets.")
final class ListCommand extends ClientCommand {
  @Option(names = "--json", description = "Print JSON.")
  private boolean json;

  @Override
  void run(FloeClient client, Shell shell) {
    List<SetInfo> sets = client.list();
    if (json) {
      JsonArray array = new JsonArray();
      sets.forEach(set -> array.add(Listing.json(set)));
      shell.print(Listing.text(array));
      return;
    }
    List<List<String>> rows = new ArrayList<>();
    rows.add(List.of("NAME", "TYPE", "BITS", "KEYS", "FILL", "MEMORY", ""));
    for (SetInfo set : sets) {
      SetSpec spec = set.getSpec();
      rows.add(
          List.of(
              set.getName(),
              Listing.keyType(spec),
              String.valueOf(spec.getKeyBits()),
              Units.count(set.getSize()),
              Listing.fill(set),
              Units.bytes(set.getMemoryBytes()),
              spec.hasShard() ? "shard " + Listing.shard(spec) : ""));
    }
    shell.print(Listing.table("llrrrrl", rows));
  }
}
