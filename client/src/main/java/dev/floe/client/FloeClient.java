package dev.floe.client;

import dev.floe.internal.ChannelTls;
import dev.floe.v1.ListSetsRequest;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetServiceGrpc;
import dev.floe.v1.SetSpec;
import io.grpc.Channel;
import io.grpc.ChannelCredentials;
import io.grpc.ClientInterceptors;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.Status;
import io.grpc.TlsChannelCredentials;
import io.grpc.stub.MetadataUtils;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A connection to one Floe server, or to several that each hold a shard of every set. Thread-safe;
 * one is enough for a process.
 *
 * <pre>{@code
 * try (FloeClient client = FloeClient.connect("localhost:50051")) {
 *   FloeSet seen = client.open("default");
 *   seen.findOrPut(7, 8, 7); // [PUT, PUT, FOUND]
 * }
 * }</pre>
 *
 * <p>The methods here block, retry until the timeout, and fail with {@link FloeException}.
 */
public final class FloeClient implements AutoCloseable {
  private final List<Endpoint> endpoints;
  private final List<ManagedChannel> ownChannels;
  private final SetAdmin admin;
  private final Duration timeout;
  private final ClientRuntime runtime = new ClientRuntime();

  private FloeClient(List<Endpoint> endpoints, List<ManagedChannel> ownChannels, Builder settings) {
    this.endpoints = endpoints;
    this.ownChannels = ownChannels;
    this.admin = new SetAdmin(endpoints, settings.patience);
    this.timeout = settings.timeout;
  }

  /** A client with the default settings: no TLS and no token. See {@link #builder(String)}. */
  public static FloeClient connect(String addresses) {
    return builder(addresses).build();
  }

  /**
   * Starts a client of these servers.
   *
   * @param addresses {@code HOST:PORT}, or several in any order with commas between them; the port
   *     is 50051 if left out
   * @throws IllegalArgumentException if an address is malformed or given twice
   */
  public static Builder builder(String addresses) {
    return new Builder(Address.parseAll(addresses), null);
  }

  /** Starts a client of the one server behind a channel, which stays the caller's to close. */
  public static Builder builder(Channel channel) {
    return new Builder(List.of(), channel);
  }

  /**
   * Opens a set and pins its present id. Fails with NOT_FOUND if no server has it, and with
   * FAILED_PRECONDITION unless the servers hold exactly its shards.
   */
  public FloeSet open(String name) {
    Timeout limit = begin();
    return new FloeSet(admin.open(name, limit), runtime, limit);
  }

  /** Opens a set, or fails with FAILED_PRECONDITION if its {@link FloeSet#id id} has changed. */
  public FloeSet open(String name, long id) {
    FloeSet set = open(name);
    if (set.id() != id) {
      throw new FloeException(
          Status.FAILED_PRECONDITION.withDescription(
              ("set '%s' has the id %s, not %s: it was cleared, made anew or lost, and no longer"
                      + " holds the keys it had")
                  .formatted(name, Long.toUnsignedString(set.id()), Long.toUnsignedString(id))));
    }
    return set;
  }

  /**
   * Opens a set, making it first if no server has it. Fails with ALREADY_EXISTS if it has another
   * spec. With several servers the capacity is that of the whole, and a shard that is missing is
   * never made anew: that fails as {@link #open(String)} does.
   */
  public FloeSet create(String name, SetSpec spec) {
    Timeout limit = begin();
    return new FloeSet(admin.create(name, spec, limit), runtime, limit);
  }

  /**
   * Empties a set and opens it under its new id. Instances opened before fail from now on. This
   * also makes a set whole again, and empty, that is half made or has lost a shard.
   */
  public FloeSet clear(String name) {
    Timeout limit = begin();
    return new FloeSet(admin.clear(name, limit), runtime, limit);
  }

  /** Deletes a set, or what is left of one. */
  public void drop(String name) {
    admin.drop(name, begin());
  }

  /**
   * Describes the sets, sorted by name. With several servers these are the sets that span exactly
   * those servers, each summed over its shards; {@link #servers} shows all else too.
   */
  public List<SetInfo> list() {
    Timeout limit = begin();
    Map<String, List<RemoteShard>> byName = new TreeMap<>();
    for (Endpoint endpoint : endpoints) {
      for (SetInfo set : sets(endpoint, limit)) {
        byName
            .computeIfAbsent(set.getName(), name -> new ArrayList<>())
            .add(new RemoteShard(endpoint, set));
      }
    }
    return byName.entrySet().stream()
        .filter(named -> named.getValue().size() == endpoints.size())
        .map(named -> new ShardMap(named.getKey(), named.getValue(), List.of()))
        .filter(shardMap -> endpoints.size() == 1 || shardMap.isWhole())
        .map(shardMap -> ShardSpecs.combine(shardMap.shards()))
        .toList();
  }

  /** Describes each server and what it holds, in the order of the addresses. */
  public List<ServerInfo> servers() {
    Timeout limit = begin();
    return endpoints.stream()
        .map(each -> new ServerInfo(each.address, each.details(limit), sets(each, limit)))
        .toList();
  }

  /**
   * Writes a backup of all of the server's sets, for {@code floe restore}, and returns its size in
   * bytes. It is whole only if this returns. The timeout bounds each wait for the server.
   *
   * @throws IOException if {@code out} throws it
   * @throws IllegalStateException if this is a client of several servers
   */
  public long backup(OutputStream out) throws IOException {
    begin();
    if (endpoints.size() > 1) {
      throw new IllegalStateException(
          "a backup is of one server; take one of each of the %d".formatted(endpoints.size()));
    }
    return endpoints.get(0).backup(timeout, out);
  }

  private static List<SetInfo> sets(Endpoint endpoint, Timeout limit) {
    return endpoint
        .call(SetServiceGrpc.getListSetsMethod(), ListSetsRequest.getDefaultInstance(), limit)
        .getSetsList();
  }

  private Timeout begin() {
    if (runtime.isClosed()) {
      throw new FloeException(ClientStatuses.CLOSED);
    }
    return Timeout.start(timeout);
  }

  /** Waits up to five seconds for calls under way, fails the rest with CANCELLED, and hangs up. */
  @Override
  public void close() {
    runtime.close();
    ownChannels.forEach(ManagedChannel::shutdown);
    Timeout farewell = Timeout.start(Duration.ofSeconds(1));
    try {
      for (ManagedChannel channel : ownChannels) {
        channel.awaitTermination(farewell.remainingNanos(), TimeUnit.NANOSECONDS);
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    } finally {
      ownChannels.forEach(ManagedChannel::shutdownNow);
    }
  }

  /** A client's settings. Not thread-safe. */
  public static final class Builder {
    private static final Metadata.Key<String> AUTHORIZATION =
        Metadata.Key.of("authorization", Metadata.ASCII_STRING_MARSHALLER);

    /** A silent connection is probed after this long, and given up after as long again. */
    private static final int KEEP_ALIVE_SECONDS = 20;

    /** A sender has no more full requests than this under way. */
    private static final int MAX_CONNECTIONS = 8;

    private final List<Address> addresses;
    private final @Nullable Channel channel;
    private TlsChannelCredentials.@Nullable Builder tls;
    private @Nullable String token;
    private Duration timeout = Duration.ofMinutes(2);
    private Duration connectTimeout = Duration.ofSeconds(5);
    private Duration patience = SetAdmin.PATIENCE;
    private int connections = 1;

    private Builder(List<Address> addresses, @Nullable Channel channel) {
      this.addresses = addresses;
      this.channel = channel;
    }

    /** Uses TLS, and trusts the JVM's certificate authorities. */
    public Builder tls() {
      tlsSettings();
      return this;
    }

    /**
     * Uses TLS, and trusts only the authorities in this PEM file.
     *
     * @throws IOException if the file cannot be read, or holds no certificates
     */
    public Builder tls(Path authorities) throws IOException {
      ChannelTls.trust(tlsSettings(), authorities);
      return this;
    }

    /**
     * Uses mutual TLS with this certificate chain and its unencrypted key, both PEM files. The key
     * is in PKCS #8, or a bare RSA or EC key.
     *
     * @throws IOException if a file cannot be read or does not hold what it should
     */
    public Builder clientCertificate(Path chain, Path privateKey) throws IOException {
      ChannelTls.present(tlsSettings(), chain, privateKey);
      return this;
    }

    private TlsChannelCredentials.Builder tlsSettings() {
      if (channel != null) {
        throw new IllegalStateException("set up TLS on the supplied channel, not on the client");
      }
      if (tls == null) {
        tls = TlsChannelCredentials.newBuilder();
      }
      return tls;
    }

    /** Sends this bearer token with each call. Without TLS it travels in the clear. */
    public Builder token(String token) {
      if (!token.matches("[!-~]+")) {
        throw new IllegalArgumentException(
            "a token must be one or more printable ASCII characters, with no spaces or line ends");
      }
      this.token = token;
      return this;
    }

    /** How long each call may take, waits and retries included. Two minutes unless set. */
    public Builder timeout(Duration timeout) {
      this.timeout = Timeout.checked(timeout);
      return this;
    }

    /**
     * How long to keep trying a server that has never answered this client, so that a wrong address
     * shows soon. Five seconds unless set.
     */
    public Builder connectTimeout(Duration connectTimeout) {
      this.connectTimeout = Timeout.checked(connectTimeout);
      return this;
    }

    /**
     * Spreads the calls on keys over this many connections to each server, from 1 to 8, so that
     * several network threads share the work. The calls keep their order. The default is 1. If a
     * server does not take them all within the {@link #connectTimeout}, the client goes on with
     * one.
     */
    public Builder connections(int connections) {
      if (channel != null) {
        throw new IllegalStateException("a supplied channel makes its own connections");
      }
      if (connections < 1 || connections > MAX_CONNECTIONS) {
        throw new IllegalArgumentException(
            "the number of connections must be from 1 to %d, not %d"
                .formatted(MAX_CONNECTIONS, connections));
      }
      this.connections = connections;
      return this;
    }

    /** For tests, which leave sets half made and know that nobody is at work on them. */
    Builder patience(Duration patience) {
      this.patience = patience;
      return this;
    }

    /** Makes the client. It connects at its first call. */
    public FloeClient build() {
      if (channel != null) {
        return new FloeClient(
            List.of(endpoint(channel.authority(), List.of(channel))), List.of(), this);
      }
      ChannelCredentials credentials =
          tls == null ? InsecureChannelCredentials.create() : tls.build();
      List<Endpoint> endpoints = new ArrayList<>();
      List<ManagedChannel> channels = new ArrayList<>();
      for (Address address : addresses) {
        List<ManagedChannel> own =
            Stream.generate(() -> newChannel(address, credentials)).limit(connections).toList();
        channels.addAll(own);
        endpoints.add(endpoint(address.toString(), List.copyOf(own)));
      }
      return new FloeClient(endpoints, channels, this);
    }

    private static ManagedChannel newChannel(Address address, ChannelCredentials credentials) {
      return Grpc.newChannelBuilder(address.target(), credentials)
          .disableRetry() // It would keep a copy of each request, as the senders do.
          .disableServiceConfigLookUp()
          .keepAliveTime(KEEP_ALIVE_SECONDS, TimeUnit.SECONDS)
          .keepAliveTimeout(KEEP_ALIVE_SECONDS, TimeUnit.SECONDS)
          .build();
    }

    private Endpoint endpoint(String address, List<Channel> transports) {
      return new Endpoint(address, transports, this::authorized, connectTimeout);
    }

    private Channel authorized(Channel transport) {
      if (token == null) {
        return transport;
      }
      Metadata headers = new Metadata();
      headers.put(AUTHORIZATION, "Bearer " + token);
      return ClientInterceptors.intercept(
          transport, MetadataUtils.newAttachHeadersInterceptor(headers));
    }
  }
}
