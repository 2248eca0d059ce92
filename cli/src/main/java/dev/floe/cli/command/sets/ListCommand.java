package dev.floe.cli.command.sets;

import com.google.gson.JsonArray;
import dev.floe.cli.console.Console;
import dev.floe.cli.console.Formats;
import dev.floe.cli.options.ValueOptions;
import dev.floe.client.FloeClient;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetSpec;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(name = "list", description = "List the sets.")
public final class ListCommand extends SetCommand {
  @Option(names = "--json", description = "Print JSON.")
  private boolean json;

  @Override
  void run(FloeClient client, Console console) {
    List<SetInfo> sets = client.list();
    if (json) {
      JsonArray array = new JsonArray();
      sets.forEach(set -> array.add(Descriptions.json(set)));
      console.print(Formats.json(array));
      return;
    }
    List<List<String>> rows = new ArrayList<>();
    rows.add(List.of("NAME", "TYPE", "BITS", "KEYS", "FILL", "MEMORY", ""));
    for (SetInfo set : sets) {
      SetSpec spec = set.getSpec();
      rows.add(
          List.of(
              set.getName(),
              Descriptions.keyType(spec),
              String.valueOf(spec.getKeyBits()),
              Formats.count(set.getSize()),
              Descriptions.fill(set),
              Formats.bytes(set.getMemoryBytes()),
              notes(spec)));
    }
    console.print(Formats.columns("llrrrrl", rows));
  }

  private static String notes(SetSpec spec) {
    List<String> notes = new ArrayList<>();
    if (spec.hasShard()) {
      notes.add("shard " + Descriptions.shard(spec));
    }
    if (ValueOptions.hasValues(spec)) {
      notes.add(ValueOptions.describe(spec));
    }
    if (spec.getExpireAfterSeconds() != 0) {
      notes.add("keys expire after " + Formats.seconds(spec.getExpireAfterSeconds()));
    }
    return String.join(", ", notes);
  }
}
