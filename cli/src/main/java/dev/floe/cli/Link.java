package dev.floe.cli;

import dev.floe.client.FloeClient;
import dev.floe.server.EngineChoice;
import dev.floe.server.FloeServer;
import dev.floe.server.ServerOptions;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** A client, and the embedded server behind it if there is one. */
final class Link implements AutoCloseable {
  /** Most runs never use the set "default", so it starts small. */
  private static final int DEFAULT_SET_CAPACITY = 1024;

  private final FloeClient client;
  private final @Nullable FloeServer embedded;

  private Link(FloeClient client, @Nullable FloeServer embedded) {
    this.client = client;
    this.embedded = embedded;
  }

  static Link remote(FloeClient client) {
    return new Link(client, null);
  }

  static Link embedded(@Nullable Path dataDir, EngineChoice engine, Duration timeout) {
    ServerOptions options =
        ServerOptions.builder()
            .engine(engine)
            .dataDir(dataDir)
            .defaultSet(Long.SIZE, DEFAULT_SET_CAPACITY)
            .build();
    FloeServer server;
    try {
      server = FloeServer.embedded(options);
    } catch (IOException e) {
      throw new CliException(ExitCode.FAILED, String.valueOf(e.getMessage()), e);
    }
    return new Link(FloeClient.builder(server.channel()).timeout(timeout).build(), server);
  }

  FloeClient client() {
    return client;
  }

  @Override
  public void close() {
    try (embedded) {
      client.close();
    }
  }
}
