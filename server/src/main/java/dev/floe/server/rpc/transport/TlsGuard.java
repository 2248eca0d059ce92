package dev.floe.server.rpc.transport;

import dev.floe.server.rpc.access.Tls;
import io.grpc.netty.shaded.io.netty.channel.Channel;
import io.grpc.netty.shaded.io.netty.handler.ssl.SslHandler;
import java.util.function.Supplier;

/** Knows under which TLS files a connection got in. Used only on that connection's thread. */
final class TlsGuard {
  private final Channel channel;
  private final Supplier<Tls> current;
  private Tls passed;

  /** Call it before the handshake begins. */
  TlsGuard(Channel channel, Supplier<Tls> current) {
    this.channel = channel;
    this.current = current;
    this.passed = current.get();
  }

  /** Whether the newest files would let the caller in too. Call it after the handshake. */
  boolean stillAdmits() {
    Tls newest = current.get();
    SslHandler handler = channel.pipeline().get(SslHandler.class);
    if (handler == null || !newest.stillAdmits(handler.engine().getSession(), passed)) {
      return false;
    }
    passed = newest;
    return true;
  }
}
