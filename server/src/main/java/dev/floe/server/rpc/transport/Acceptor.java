package dev.floe.server.rpc.transport;

import dev.floe.server.rpc.access.Tls;
import dev.floe.server.rpc.budget.CallBudget;
import dev.floe.server.rpc.call.Connection;
import dev.floe.server.rpc.call.Connections;
import io.grpc.Attributes;
import io.grpc.Grpc;
import io.grpc.ServerTransportFilter;
import io.grpc.netty.shaded.io.netty.channel.Channel;
import io.grpc.netty.shaded.io.netty.channel.ChannelHandlerContext;
import io.grpc.netty.shaded.io.netty.channel.ChannelInboundHandlerAdapter;
import java.net.SocketAddress;
import java.util.ArrayDeque;
import java.util.Map;
import java.util.Objects;
import java.util.Queue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.BooleanSupplier;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Gives each accepted socket its {@link SocketConnection}, before gRPC sees it. */
final class Acceptor extends ChannelInboundHandlerAdapter {
  /**
   * Connections beyond the limit stay open, to check health and get a clear refusal of anything
   * else. The oldest makes way for a new one, so a probe always gets in.
   */
  private static final int MAX_EXTRA_CONNECTIONS = 64;

  private record Endpoints(@Nullable SocketAddress local, @Nullable SocketAddress remote) {}

  private final CallBudget budget;
  private final Connections connections;
  private final BooleanSupplier mayPinBuffers;
  private final @Nullable Supplier<Tls> tls;
  private final Map<Endpoints, SocketConnection> byEndpoints = new ConcurrentHashMap<>();
  private final Queue<SocketConnection> extras = new ArrayDeque<>();

  Acceptor(
      CallBudget budget,
      Connections connections,
      BooleanSupplier mayPinBuffers,
      @Nullable Supplier<Tls> tls) {
    this.tls = tls;
    this.budget = budget;
    this.connections = connections;
    this.mayPinBuffers = mayPinBuffers;
  }

  @Override
  public void channelRead(ChannelHandlerContext context, Object accepted) {
    Channel channel = (Channel) accepted;
    Endpoints endpoints = new Endpoints(channel.localAddress(), channel.remoteAddress());
    TlsGuard guard = tls == null ? null : new TlsGuard(channel, tls);
    SocketConnection connection = new SocketConnection(channel, budget, mayPinBuffers, guard);
    byEndpoints.put(endpoints, connection);
    context.fireChannelRead(channel); // Gives it an event loop.
    connections.add(connection);
    var unused =
        channel
            .closeFuture()
            .addListener(
                closed -> {
                  byEndpoints.remove(endpoints, connection);
                  connections.remove(connection);
                  connection.closed();
                });
    if (!connection.isAdmitted()) {
      extras.removeIf(extra -> extra.isAdmitted() || !extra.isOpen());
      extras.add(connection);
      if (extras.size() > MAX_EXTRA_CONNECTIONS) {
        extras.remove().hangUp();
      }
    }
  }

  /** Joins a connection to its calls, once TLS and HTTP/2 are set up. */
  ServerTransportFilter readyFilter() {
    return new ServerTransportFilter() {
      @Override
      public Attributes transportReady(Attributes attributes) {
        Endpoints endpoints =
            new Endpoints(
                attributes.get(Grpc.TRANSPORT_ATTR_LOCAL_ADDR),
                attributes.get(Grpc.TRANSPORT_ATTR_REMOTE_ADDR));
        SocketConnection connection = Objects.requireNonNull(byEndpoints.get(endpoints));
        connection.ready();
        return attributes.toBuilder().set(Connection.KEY, connection).build();
      }
    };
  }
}
