package dev.floe.cli.command.sets;

import dev.floe.cli.command.RootCommand;
import dev.floe.cli.connect.Access;
import dev.floe.cli.console.Collisions;
import dev.floe.cli.console.Console;
import dev.floe.cli.console.Formats;
import dev.floe.cli.input.KeyNotation;
import dev.floe.cli.options.NewSetOptions;
import dev.floe.cli.options.ValueOptions;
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
    footer = RootCommand.COLLISIONS)
public final class CreateCommand extends SetCommand {
  @Parameters(paramLabel = "NAME", description = "Up to 64 letters, digits, '_', '.' and '-'.")
  private String name = "";

  @Option(
      names = {"-k", "--keys"},
      paramLabel = "FORMAT",
      description = "text (the default), or int or uuid for exact keys.")
  private KeyNotation keys = KeyNotation.TEXT;

  @Mixin private NewSetOptions spec;
  @Mixin private ValueOptions values;
  @Mixin private LayoutOptions layout;

  @Override
  Access access() {
    return Access.CREATE;
  }

  @Override
  void run(FloeClient client, Console console) {
    SetSpec.Builder asked = values.addTo(spec.spec(keys, keys.defaultBits()));
    long seconds = asked.getExpireAfterSeconds();
    SetSpec wanted =
        asked
            .setGenerations(layout.generations(seconds))
            .setScheme(
                switch (layout.scheme) {
                  case ICEBERG -> dev.floe.v1.Scheme.SCHEME_ICEBERG;
                  case CUCKOO -> dev.floe.v1.Scheme.SCHEME_CUCKOO;
                })
            .setBucketSlots(layout.bucketSlots)
            .build();
    SetInfo set = client.create(name, wanted).info();
    String room =
        Formats.count(set.getSpec().getCapacity(), Descriptions.keyType(set.getSpec()) + " key")
            + (ValueOptions.hasValues(wanted) ? " with " + ValueOptions.describe(wanted) : "");
    console.tell(
        seconds == 0
            ? "set '%s' has room for %s in %s"
                .formatted(name, room, Formats.bytes(set.getMemoryBytes()))
            : "set '%s' has room for %s every %s; a key expires %s"
                .formatted(
                    name,
                    room,
                    Formats.seconds(seconds),
                    Descriptions.expiry(seconds, wanted.getGenerations())));
    if (Collisions.deservesWarning(wanted.getCapacity(), wanted)) {
      String remedy =
          "if the set is to hold that many, create it with --key-bits " + Collisions.SAFE_BITS;
      console.err().println(Collisions.warning(wanted.getCapacity(), wanted, remedy));
    }
  }
}
