package dev.floe.cli;

import dev.floe.cli.input.KeyFormat;
import dev.floe.client.FloeClient;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetSpec;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "create",
    description = {"Create a set.", "It is no error if the set exists with the same options."},
    footer = KeyCommand.COLLISIONS)
final class CreateCommand extends ClientCommand {
  @Parameters(paramLabel = "NAME", description = "Up to 64 letters, digits, '_', '.' and '-'.")
  private String name = "";

  @Option(
      names = {"-k", "--keys"},
      paramLabel = "FORMAT",
      description = "text (the default), or int for exact integers.")
  private KeyFormat keys = KeyFormat.TEXT;

  @Mixin private SpecOptions spec;
  @Mixin private LayoutOptions layout;

  @Override
  boolean creates() {
    return true;
  }

  @Override
  void run(FloeClient client, Shell shell) {
    SetSpec wanted =
        spec.spec(keys)
            .setScheme(
                switch (layout.scheme) {
                  case ICEBERG -> dev.floe.v1.Scheme.SCHEME_ICEBERG;
                  case CUCKOO -> dev.floe.v1.Scheme.SCHEME_CUCKOO;
                })
            .setBucketSlots(layout.bucketSlots)
            .build();
    SetInfo set = client.create(name, wanted).info();
    shell.tell(
        "set '%s' has room for %s in %s"
            .formatted(
                name,
                Units.count(set.getSpec().getCapacity(), Listing.keyType(set.getSpec()) + " key"),
                Units.bytes(set.getMemoryBytes())));
  }
}
