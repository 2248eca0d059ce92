package dev.floe.server.rpc.transport;

import static java.util.concurrent.TimeUnit.SECONDS;

import com.google.common.base.Throwables;
import com.google.common.math.LongMath;
import dev.floe.server.rpc.access.Tls;
import dev.floe.server.rpc.budget.CallBudget;
import dev.floe.server.rpc.call.Connections;
import io.grpc.ServerBuilder;
import io.grpc.netty.shaded.io.grpc.netty.NettyServerBuilder;
import io.grpc.netty.shaded.io.netty.buffer.PooledByteBufAllocator;
import io.grpc.netty.shaded.io.netty.channel.AdaptiveRecvByteBufAllocator;
import io.grpc.netty.shaded.io.netty.channel.ChannelOption;
import io.grpc.netty.shaded.io.netty.channel.EventLoopGroup;
import io.grpc.netty.shaded.io.netty.channel.MultiThreadIoEventLoopGroup;
import io.grpc.netty.shaded.io.netty.channel.ServerChannel;
import io.grpc.netty.shaded.io.netty.channel.epoll.Epoll;
import io.grpc.netty.shaded.io.netty.channel.epoll.EpollIoHandler;
import io.grpc.netty.shaded.io.netty.channel.epoll.EpollServerSocketChannel;
import io.grpc.netty.shaded.io.netty.channel.nio.NioIoHandler;
import io.grpc.netty.shaded.io.netty.channel.socket.nio.NioServerSocketChannel;
import io.grpc.netty.shaded.io.netty.util.concurrent.DefaultThreadFactory;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import java.lang.management.ManagementFactory;
import java.lang.management.ThreadMXBean;
import java.math.RoundingMode;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ThreadFactory;
import java.util.function.Supplier;
import java.util.logging.Logger;
import org.jspecify.annotations.Nullable;

/** Serves callers over TCP, on a few event loops that also run their calls. */
public final class SocketTransport implements Transport {
  private static final int MAX_CALLS_PER_CONNECTION = 1024;

  private static final int MIN_WINDOW_BYTES = 1 << 20;
  private static final int MAX_WINDOW_BYTES = 4 << 20;
  private static final int WINDOWS_PER_BUDGET = 64;

  private static final int MAX_READ_BYTES = 256 << 10;

  /** Parsing one request takes up to 16 MiB inflated and 8 MiB of fingerprints, for a moment. */
  private static final int BUDGET_BYTES_PER_LOOP = 24 << 20;

  private static final int MAX_LOOPS = 16;
  private static final int PAGE_BYTES = 8 << 10;

  /**
   * The pool frees a chunk as soon as it is empty, and must clear a new one. So a chunk should hold
   * all that a busy stream has under way, unless the server is small.
   */
  private static final int CHUNKS_PER_BUDGET = 64;

  private static final int MIN_CHUNK_BYTES = 2 << 20;

  private static final int HANDSHAKE_SECONDS = 20;
  private static final int KEEPALIVE_SECONDS = 60;
  private static final int MIN_CLIENT_PING_SECONDS = 5;

  /** Held, or the JDK would forget it and its filter. */
  private static final Logger GRPC_LOG =
      Logger.getLogger(NettyServerBuilder.class.getPackageName() + ".NettyServerHandler");

  static {
    // gRPC warns, with a stack trace, whenever a caller cancels a call that has unread answers.
    GRPC_LOG.setFilter(
        record ->
            !"Stream Error".equals(record.getMessage())
                || Throwables.getRootCause(record.getThrown()) instanceof Error);
  }

  private final InetSocketAddress address;
  private final @Nullable Supplier<Tls> tls;
  private final CallBudget budget;
  private final EventLoopGroup acceptLoop;
  private final EventLoopGroup loops;
  private final List<Long> loopThreadIds = new CopyOnWriteArrayList<>();
  private final PooledByteBufAllocator allocator;
  private final Acceptor acceptor;

  public SocketTransport(
      InetSocketAddress address,
      @Nullable Supplier<Tls> tls,
      CallBudget budget,
      Connections connections,
      MeterRegistry meters) {
    this.address = address;
    this.tls = tls;
    this.budget = budget;
    this.acceptor = new Acceptor(budget, connections, this::mayPinBuffers, tls);
    int cores = Runtime.getRuntime().availableProcessors();
    long affordable = Math.max(1, budget.limitBytes() / BUDGET_BYTES_PER_LOOP);
    int loopCount = (int) Math.min(affordable, Math.min(cores, MAX_LOOPS));
    this.acceptLoop = eventLoops(1, new DefaultThreadFactory("floe-accept", /* daemon= */ true));
    ThreadFactory loopThreads = new DefaultThreadFactory("floe-rpc", /* daemon= */ true);
    this.loops = eventLoops(loopCount, work -> noted(loopThreads.newThread(work)));
    long chunkBytes = Math.max(MIN_CHUNK_BYTES, budget.limitBytes() / CHUNKS_PER_BUDGET);
    this.allocator =
        new PooledByteBufAllocator(
            /* preferDirect= */ true,
            /* nHeapArena= */ loopCount,
            /* nDirectArena= */ loopCount,
            PAGE_BYTES,
            /* maxOrder= */ LongMath.log2(chunkBytes / PAGE_BYTES, RoundingMode.DOWN),
            PooledByteBufAllocator.defaultSmallCacheSize(),
            PooledByteBufAllocator.defaultNormalCacheSize(),
            /* useCacheForAllThreads= */ false);
    Gauge.builder("floe.rpc.buffers.bytes", allocator.metric()::usedDirectMemory)
        .description("Direct memory in the pool of network buffers")
        .register(meters);
  }

  @SuppressWarnings("deprecation") // Thread.threadId came with Java 19.
  private Thread noted(Thread loopThread) {
    loopThreadIds.add(loopThread.getId());
    return loopThread;
  }

  private static EventLoopGroup eventLoops(int count, ThreadFactory threads) {
    return new MultiThreadIoEventLoopGroup(
        count,
        threads,
        Epoll.isAvailable() ? EpollIoHandler.newFactory() : NioIoHandler.newFactory());
  }

  @Override
  public ServerBuilder<?> serverBuilder() {
    long windowBytes = Math.max(MIN_WINDOW_BYTES, budget.limitBytes() / WINDOWS_PER_BUDGET);
    NettyServerBuilder builder =
        NettyServerBuilder.forAddress(address)
            .directExecutor()
            .bossEventLoopGroup(acceptLoop)
            .workerEventLoopGroup(loops)
            .channelFactory(this::newListener)
            .withChildOption(ChannelOption.ALLOCATOR, allocator)
            .withChildOption(
                ChannelOption.RECVBUF_ALLOCATOR,
                new AdaptiveRecvByteBufAllocator(
                    AdaptiveRecvByteBufAllocator.DEFAULT_MINIMUM,
                    AdaptiveRecvByteBufAllocator.DEFAULT_INITIAL,
                    MAX_READ_BYTES))
            .flowControlWindow((int) Math.min(windowBytes, MAX_WINDOW_BYTES))
            .maxConcurrentCallsPerConnection(MAX_CALLS_PER_CONNECTION)
            // MessageCharger and MessageBytes keep the limit: gRPC would drop a stream's earlier
            // answers.
            .maxInboundMessageSize(Integer.MAX_VALUE)
            .handshakeTimeout(HANDSHAKE_SECONDS, SECONDS)
            .keepAliveTime(KEEPALIVE_SECONDS, SECONDS)
            .permitKeepAliveTime(MIN_CLIENT_PING_SECONDS, SECONDS)
            .permitKeepAliveWithoutCalls(true)
            .addTransportFilter(acceptor.readyFilter());
    return tls == null ? builder : builder.sslContext(new CurrentSslContext(tls));
  }

  @Override
  public List<Double> threadSeconds() {
    ThreadMXBean threads = ManagementFactory.getThreadMXBean();
    return loopThreadIds.stream()
        .map(id -> Math.max(0, threads.getThreadCpuTime(id)) / 1e9)
        .toList();
  }

  private ServerChannel newListener() {
    ServerChannel listener =
        Epoll.isAvailable() ? new EpollServerSocketChannel() : new NioServerSocketChannel();
    listener.pipeline().addFirst(acceptor);
    return listener;
  }

  private boolean mayPinBuffers() {
    return allocator.metric().usedDirectMemory() < budget.limitBytes() / 2;
  }

  @Override
  public void close() {
    var unused = acceptLoop.shutdownGracefully(0, 1, SECONDS);
    loops.shutdownGracefully(0, 1, SECONDS).awaitUninterruptibly(2, SECONDS);
  }
}
