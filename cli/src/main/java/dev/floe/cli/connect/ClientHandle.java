package dev.floe.cli.connect;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.console.Messages;
import dev.floe.cli.options.EngineTimeout;
import dev.floe.client.FloeClient;
import dev.floe.server.EngineChoice;
import dev.floe.server.FloeServer;
import dev.floe.server.ServerOptions;
import io.grpc.CallOptions;
import io.grpc.Channel;
import io.grpc.ClientCall;
import io.grpc.MethodDescriptor;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Owns a client, and the embedded server behind it if there is one. */
public final class ClientHandle implements AutoCloseable {
  /** Most runs never use the set "default", so it starts small. */
  private static final int DEFAULT_SET_CAPACITY = 1024;

  private final FloeClient client;
  private final @Nullable FloeServer embedded;

  /** The servers or the folder; null if the sets are in memory. */
  private final @Nullable String place;

  private ClientHandle(FloeClient client, @Nullable FloeServer embedded, @Nullable String place) {
    this.client = client;
    this.embedded = embedded;
    this.place = place;
  }

  static ClientHandle remote(FloeClient client, String addresses) {
    return new ClientHandle(client, null, "on " + addresses);
  }

  /** An engine for a run's own bookkeeping, which leaves a GPU to the sets that are kept. */
  public static ClientHandle scratchOnCpu() {
    return scratch(EngineChoice.CPU, ConnectOptions.DEFAULT_TIMEOUT);
  }

  static ClientHandle scratch(EngineChoice engine, Duration timeout) {
    return embedded(ServerOptions.builder().engine(engine), null, timeout);
  }

  static ClientHandle folder(
      Path dataDir, Access access, EngineChoice engine, Duration timeout, Messages messages) {
    ServerOptions.Builder options = ServerOptions.builder().engine(engine);
    if (access != Access.PREVIEW || Files.exists(dataDir)) {
      options.dataDir(dataDir).readOnly(!access.writes());
    }
    ClientHandle handle = embedded(options, dataDir, timeout);
    FloeServer server = Objects.requireNonNull(handle.embedded);
    if (server.tornTail() != null) {
      messages.warn(tornTail(server.tornTail(), access.writes()));
    } else if (server.folderWasEmpty() && access.writes()) {
      messages.note("made a new data folder, " + dataDir);
    }
    return handle;
  }

  /** What to tell of a log that ends in an unfinished write. */
  public static String tornTail(String tail, boolean dropped) {
    return "%s %s; a crash leaves one, of writes that were never answered"
        .formatted(dropped ? "dropped" : "passing over", tail);
  }

  private static ClientHandle embedded(
      ServerOptions.Builder builder, @Nullable Path dataDir, Duration timeout) {
    ServerOptions options =
        builder
            .engineTimeout(EngineTimeout.ofThisProcess())
            .defaultSet(Long.SIZE, DEFAULT_SET_CAPACITY)
            .alwaysFinishSnapshots()
            .build();
    FloeServer server;
    try {
      server = FloeServer.embedded(options);
    } catch (IOException e) {
      throw new CliException(ExitCode.FAILED, String.valueOf(e.getMessage()), e);
    }
    Channel channel =
        named(server.channel(), dataDir == null ? "the embedded engine" : dataDir.toString());
    FloeClient client = FloeClient.builder(channel).timeout(timeout).build();
    // Nobody restarts an embedded server, so the client must not wait for that.
    var unused = server.fault().thenRunAsync(client::close);
    return new ClientHandle(client, server, dataDir == null ? null : "in " + dataDir);
  }

  /** The client's messages call a server by its channel's authority. */
  private static Channel named(Channel channel, String name) {
    return new Channel() {
      @Override
      public <Q, A> ClientCall<Q, A> newCall(MethodDescriptor<Q, A> method, CallOptions options) {
        return channel.newCall(method, options);
      }

      @Override
      public String authority() {
        return name;
      }
    };
  }

  public FloeClient client() {
    return client;
  }

  /** Whether the sets outlast this process. */
  public boolean keepsSets() {
    return place != null;
  }

  /** Whether they are in a folder, which no other process can change meanwhile. */
  public boolean ownsFolder() {
    return embedded != null && keepsSets();
  }

  /** For example "in seen/" or "on db1:50051". */
  public String place() {
    return Objects.requireNonNullElse(place, "in memory");
  }

  /** Throws if the embedded server has failed, since that explains whatever else went wrong. */
  @Override
  public void close() {
    try (embedded) {
      client.close();
    }
    Throwable cause = embedded == null ? null : embedded.fault().toCompletableFuture().getNow(null);
    if (cause != null) {
      throw new CliException(
          ExitCode.FAILED, "the embedded engine stopped: " + cause.getMessage(), cause);
    }
  }
}
