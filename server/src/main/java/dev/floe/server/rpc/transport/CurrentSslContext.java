package dev.floe.server.rpc.transport;

import dev.floe.server.rpc.access.Tls;
import io.grpc.netty.shaded.io.netty.buffer.ByteBufAllocator;
import io.grpc.netty.shaded.io.netty.handler.ssl.SslContext;
import java.util.List;
import java.util.function.Supplier;
import javax.net.ssl.SSLEngine;
import javax.net.ssl.SSLSessionContext;

/**
 * Gives each new connection the newest TLS settings, where gRPC takes one context for good.
 * Swapping whole contexts, not the key and trust managers of one, also keeps callers from resuming
 * a session that an authority vouched for which has since been removed.
 */
final class CurrentSslContext extends SslContext {
  private final Supplier<Tls> tls;

  CurrentSslContext(Supplier<Tls> tls) {
    this.tls = tls;
  }

  private SslContext current() {
    return tls.get().context();
  }

  @Override
  public boolean isClient() {
    return false;
  }

  @Override
  public List<String> cipherSuites() {
    return current().cipherSuites();
  }

  @Override
  @SuppressWarnings("deprecation") // It is abstract, and gRPC calls it.
  public io.grpc.netty.shaded.io.netty.handler.ssl.ApplicationProtocolNegotiator
      applicationProtocolNegotiator() {
    return current().applicationProtocolNegotiator();
  }

  @Override
  public SSLEngine newEngine(ByteBufAllocator allocator) {
    return current().newEngine(allocator);
  }

  @Override
  public SSLEngine newEngine(ByteBufAllocator allocator, String peerHost, int peerPort) {
    return current().newEngine(allocator, peerHost, peerPort);
  }

  @Override
  public SSLSessionContext sessionContext() {
    return current().sessionContext();
  }
}
