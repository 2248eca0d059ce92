package dev.floe.server;

import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.rpc.RpcOptions;
import dev.floe.server.rpc.access.Credentials.TlsFiles;
import dev.floe.server.sets.SetStoreOptions;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * How a {@link FloeServer} runs.
 *
 * @param metricsListen null for no metrics
 * @param engineTimeout how long a call to the GPU's driver may take before that is a fault
 * @param maxMemoryBytes the most that all tables may take; 0 lets the engine work it out
 * @param drainTimeout how long open calls may take to finish when the server stops
 */
public record ServerOptions(
    InetSocketAddress listen,
    @Nullable InetSocketAddress metricsListen,
    EngineOpener engine,
    int device,
    Duration engineTimeout,
    long maxMemoryBytes,
    SetStoreOptions sets,
    RpcOptions rpc,
    Duration drainTimeout) {

  /** The longest driver call waits for two launches, or for one page to be filled. */
  public static final Duration DEFAULT_ENGINE_TIMEOUT = Duration.ofSeconds(30);

  public static Builder builder() {
    return new Builder();
  }

  /** What an operator should hear about who can reach this server. */
  List<String> warnings() {
    List<String> warnings = new ArrayList<>();
    if (listen.getAddress().isLoopbackAddress()) {
      return warnings;
    }
    boolean mutualTls = rpc.tls() != null && rpc.tls().clientCa() != null;
    if (rpc.tokensFile() == null && !mutualTls) {
      warnings.add(
          "Listening beyond loopback with no authentication: anybody who can reach the port can"
              + " read, change and drop every set. Set --tokens-file or --tls-client-ca");
    }
    if (rpc.tokensFile() != null && rpc.tls() == null) {
      warnings.add("Tokens cross the network in the clear. Set --tls-cert and --tls-key");
    }
    return warnings;
  }

  /** Starts from the defaults of {@code floe serve}, but on any two free ports of loopback. */
  public static final class Builder {
    private final SetStoreOptions.Builder sets = SetStoreOptions.builder();
    private InetSocketAddress listen = new InetSocketAddress(InetAddress.getLoopbackAddress(), 0);
    private @Nullable InetSocketAddress metricsListen = listen;
    private EngineOpener engine = EngineChoice.AUTO;
    private int device;
    private Duration engineTimeout = DEFAULT_ENGINE_TIMEOUT;
    private long maxMemoryBytes;
    private @Nullable Path tokensFile;
    private @Nullable TlsFiles tls;
    private long rpcMemoryBytes = RpcOptions.defaultMemoryBytes();
    private Duration stallTimeout = RpcOptions.DEFAULT_STALL_TIMEOUT;
    private Duration drainTimeout = Duration.ofSeconds(8); // Docker kills after ten.

    private Builder() {}

    public Builder listen(InetSocketAddress listen) {
      this.listen = listen;
      return this;
    }

    public Builder metricsListen(@Nullable InetSocketAddress metricsListen) {
      this.metricsListen = metricsListen;
      return this;
    }

    public Builder engine(EngineOpener engine) {
      this.engine = engine;
      return this;
    }

    public Builder device(int device) {
      this.device = device;
      return this;
    }

    public Builder engineTimeout(Duration engineTimeout) {
      this.engineTimeout = engineTimeout;
      return this;
    }

    public Builder maxMemoryBytes(long maxMemoryBytes) {
      this.maxMemoryBytes = maxMemoryBytes;
      return this;
    }

    /** Shapes the set "default"; 0 asks for the default of either number. */
    public Builder defaultSet(int keyBits, long capacity) {
      try {
        sets.defaultSet(SetDefinition.integers(keyBits, capacity));
      } catch (RefusedException e) {
        throw new IllegalArgumentException(e.getMessage(), e);
      }
      return this;
    }

    public Builder batching(int maxBatchKeys, Duration maxBatchDelay) {
      sets.maxBatchKeys(maxBatchKeys).maxBatchDelay(maxBatchDelay);
      return this;
    }

    /**
     * For a run that nobody waits to restart, and whose folder has no other chance to slim down.
     */
    public Builder alwaysFinishSnapshots() {
      sets.stopSnapshotTimeout(ChronoUnit.FOREVER.getDuration());
      return this;
    }

    public Builder dataDir(@Nullable Path dataDir) {
      sets.dataDir(dataDir);
      return this;
    }

    /** Whether the data folder is to stay as it is. No call may then change a set. */
    public Builder readOnly(boolean readOnly) {
      sets.readOnly(readOnly);
      return this;
    }

    /** Changes any other option of the sets. */
    public Builder sets(Consumer<SetStoreOptions.Builder> change) {
      change.accept(sets);
      return this;
    }

    public Builder tokensFile(@Nullable Path tokensFile) {
      this.tokensFile = tokensFile;
      return this;
    }

    /** Turns on TLS, and with a client CA mutual TLS. */
    public Builder tls(Path certificate, Path key, @Nullable Path clientCa) {
      this.tls = new TlsFiles(certificate, key, clientCa);
      return this;
    }

    public Builder rpcMemoryBytes(long rpcMemoryBytes) {
      this.rpcMemoryBytes = rpcMemoryBytes;
      return this;
    }

    public Builder stallTimeout(Duration stallTimeout) {
      this.stallTimeout = stallTimeout;
      return this;
    }

    public Builder drainTimeout(Duration drainTimeout) {
      this.drainTimeout = drainTimeout;
      return this;
    }

    public ServerOptions build() {
      return new ServerOptions(
          listen,
          metricsListen,
          engine,
          device,
          engineTimeout,
          maxMemoryBytes,
          sets.build(),
          new RpcOptions(tokensFile, tls, rpcMemoryBytes, stallTimeout),
          drainTimeout);
    }
  }
}
