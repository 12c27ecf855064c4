/* Written by derive_constants.py. A polynomial's error is relative, with u = 2^-53. It
 * covers the approximation, the evaluation, and one rounding of the argument. */

static const double LN2 = 0x1.62e42fefa39efp-1;
static const double LN10 = 0x1.26bb1bbb55516p+1;
static const double LOG2_10 = 0x1.a934f0979a371p+1;

/* ln 2 / 16 as a sum: a multiple of 2^-42, and the rest. */
static const double LN2_16TH[] = {
    0x1.62e42fefa0000p-5, 0x1.cf79abc9e3b3ap-44,
};

/* log₁₀ 2 / 16 as a sum: a multiple of 2^-43, and the rest. */
static const double LOG10_2_16TH[] = {
    0x1.34413509f8000p-6, -0x1.80433b83b532ap-48,
};

/* 2^(j/16). */
static const double EXP_TABLE[] = {
    0x1.0000000000000p+0, 0x1.0b5586cf9890fp+0, 0x1.172b83c7d517bp+0, 0x1.2387a6e756238p+0,
    0x1.306fe0a31b715p+0, 0x1.3dea64c123422p+0, 0x1.4bfdad5362a27p+0, 0x1.5ab07dd485429p+0,
    0x1.6a09e667f3bcdp+0, 0x1.7a11473eb0187p+0, 0x1.8ace5422aa0dbp+0, 0x1.9c49182a3f090p+0,
    0x1.ae89f995ad3adp+0, 0x1.c199bdd85529cp+0, 0x1.d5818dcfba487p+0, 0x1.ea4afa2a490dap+0,
};

/* What each lacks, relatively. */
static const double EXP_TAILS[] = {
    0x0.0p+0, 0x1.79aa65d837b6dp-54, -0x1.01b15eaa59348p-55, 0x1.68efde3a8a894p-54,
    0x1.34d754db0abb6p-55, 0x1.59f48a72a4c6dp-55, 0x1.690cebb7aafb0p-56, 0x1.063e1e21c5409p-54,
    -0x1.3b3efbf5e2228p-54, -0x1.b32dcb94da51dp-56, 0x1.db72fc1f0eab4p-55, 0x1.1affc2b91ce27p-56,
    0x1.c1a7792cb3387p-55, 0x1.36eae30af0cb3p-56, 0x1.4a385a63d07a7p-56, -0x1.ff7128fd391f0p-55,
};

/* (e^r − 1 − r) / r² on [-0.022, 0.022], within 3.06u. */
static const double EXP_SERIES[] = {
    0x1.0000000000001p-1, 0x1.5555555555557p-3, 0x1.55555554e258dp-5, 0x1.11111110c191fp-7,
    0x1.6c17f6c39a0eep-10, 0x1.a01b426c9533ap-13,
};

/* The same on [-0.35, 0.35], within 1.67u. */
static const double EXPM1_SERIES[] = {
    0x1.0000000000000p-1, 0x1.5555555555555p-3, 0x1.5555555555557p-5, 0x1.1111111111112p-7,
    0x1.6c16c16c158f9p-10, 0x1.a01a01a018e6fp-13, 0x1.a01a01aa80dd7p-16, 0x1.71de3a5d26669p-19,
    0x1.27e4d28896fe2p-22, 0x1.ae6421f1ebe74p-26, 0x1.1f82059a3ccc6p-29, 0x1.61cfed696316cp-33,
};

/* ln 2 as a sum: a multiple of 2^-42, and the rest. */
static const double LN2_PARTS[] = {
    0x1.62e42fefa3800p-1, 0x1.ef35793c76730p-45,
};

/* 1 / ln 2 as a sum: a multiple of 2^-25, and the rest. */
static const double LOG2_E[] = {
    0x1.7154768000000p+0, -0x1.6a3e80f444178p-27,
};

/* 1 / ln 10 as a sum: a multiple of 2^-27, and the rest. */
static const double LOG10_E[] = {
    0x1.bcb7b18000000p-2, -0x1.6c8d78e6acaa4p-29,
};

/* 1/3 as a sum: a multiple of 2^-27, and the rest. */
static const double THIRD[] = {
    0x1.5555558000000p-2, -0x1.5555555555555p-29,
};

/* ln(j/64) for j from 45 to 91, as multiples of 2^-42. */
static const double LOG_TABLE[] = {
    -0x1.68ac83e9c7000p-2, -0x1.522ae0738a000p-2, -0x1.3c25277333000p-2, -0x1.269621134e000p-2,
    -0x1.1178e8227e000p-2, -0x1.f991c6cb3c000p-3, -0x1.d1037f2656000p-3, -0x1.a93ed3c8ae000p-3,
    -0x1.823c16551a000p-3, -0x1.5bf406b544000p-3, -0x1.365fcb015a000p-3, -0x1.1178e8227e000p-3,
    -0x1.da72763844000p-4, -0x1.9335e5d594000p-4, -0x1.4d3115d208000p-4, -0x1.08598b59e4000p-4,
    -0x1.894aa149f8000p-5, -0x1.0415d89e78000p-5, -0x1.0205658930000p-6, 0x0.0p+0,
    0x1.fc0a8b0fc0000p-7, 0x1.f829b0e780000p-6, 0x1.77458f6330000p-5, 0x1.f0a30c0118000p-5,
    0x1.341d7961bc000p-4, 0x1.6f0d28ae58000p-4, 0x1.a926d3a4ac000p-4, 0x1.e27076e2b0000p-4,
    0x1.0d77e7cd08000p-3, 0x1.29552f8200000p-3, 0x1.44d2b6ccb8000p-3, 0x1.5ff3070a7a000p-3,
    0x1.7ab890210e000p-3, 0x1.9525a9cf46000p-3, 0x1.af3c94e80c000p-3, 0x1.c8ff7c79aa000p-3,
    0x1.e27076e2b0000p-3, 0x1.fb9186d5e4000p-3, 0x1.0a324e2739000p-2, 0x1.1675cababa000p-2,
    0x1.22941fbcf8000p-2, 0x1.2e8e2bae12000p-2, 0x1.3a64c55694000p-2, 0x1.4618bc21c6000p-2,
    0x1.51aad872e0000p-2, 0x1.5d1bdbf581000p-2, 0x1.686c81e9b1000p-2,
};

/* What each lacks. */
static const double LOG_TAILS[] = {
    0x1.7af966c548a30p-44, -0x1.ebe708164c759p-45, -0x1.83b54b606bd5cp-46, 0x1.1b61f10522625p-44,
    -0x1.1ef78ce2d07f2p-44, 0x1.90d04cd7cc834p-44, 0x1.84a7e75b6f6e4p-47, 0x1.8724350562169p-45,
    -0x1.e0ddb9a631e83p-46, 0x1.27023eb68981cp-46, 0x1.fd3a0afb9691bp-44, -0x1.1ef78ce2d07f2p-45,
    -0x1.a89401fa71733p-46, -0x1.3115c3abd47dap-45, 0x1.53a2582f4e1efp-48, 0x1.7e5dd7009902cp-46,
    -0x1.9a19a8be97661p-44, 0x1.dddc7f461c516p-44, -0x1.611d27c8e8417p-44, 0x0.0p+0,
    0x1.f1e7cf6d3a69cp-50, 0x1.980267c7e09e4p-45, -0x1.181dce586af09p-44, -0x1.d599e83368e91p-45,
    0x1.1d09299837610p-44, -0x1.4b4641b664613p-44, 0x1.563650bd22a9cp-44, -0x1.a342c2af0003cp-45,
    0x1.cb2cd2ee2f482p-44, -0x1.5b967f4471dfcp-44, -0x1.70cc16135783cp-46, -0x1.8586f183bebf2p-44,
    -0x1.bdb9072534a58p-45, -0x1.297137d9f158fp-44, -0x1.a4e633fcd9066p-52, -0x1.7794f689f8434p-45,
    -0x1.a342c2af0003cp-44, -0x1.d572aab993c87p-47, 0x1.c6bee7ef4030ep-47, 0x1.8380e731f55c4p-44,
    -0x1.a6976f5eb0963p-44, -0x1.67b1e99b72bd8p-45, 0x1.7a71cbcd735d0p-44, -0x1.3d82f484c84ccp-46,
    -0x1.f4bd8db0a7cc1p-44, -0x1.8d6bdc9c7c238p-44, 0x1.2bb110af84054p-44,
};

/* (2·atanh s − 2s) / s³ in z = s² on [0, 0.0295], within 5.48u. */
static const double LOG_SERIES[] = {
    0x1.5555555555558p-1, 0x1.999999999519ap-2, 0x1.2492492e143e6p-2, 0x1.c71c62ba3869bp-3,
    0x1.7462c0aff40b1p-3, 0x1.39fcd91739d16p-3, 0x1.2b6ada4e6cac0p-3,
};

/* The same on [0, 3.1e-05], within 1.51u. */
static const double WIDE_LOG_SERIES[] = {
    0x1.5555555555555p-1, 0x1.99999999999b2p-2, 0x1.24924920d1aa4p-2, 0x1.c7225ad55bd65p-3,
};

static const double TWO_OVER_PI = 0x1.45f306dc9c883p-1;

/* π/2 as a sum: a multiple of 2^-32, 2^-65, 2^-98, and the rest. */
static const double HALF_PI[] = {
    0x1.921fb54400000p+0, 0x1.0b4611a600000p-34, 0x1.3198a2e000000p-69, 0x1.b839a252049c1p-104,
};

/* π/4 as a sum: a multiple of 2^-50, and the rest. */
static const double QUARTER_PI[] = {
    0x1.921fb54442d18p-1, 0x1.1a62633145c07p-55,
};

static const uint64_t QUARTER_PI_BITS = 0xc90fdaa22168c235;

/* 2/π in base 2^64, from its whole part. */
static const uint64_t TWO_OVER_PI_BITS[] = {
    0x0000000000000000, 0xa2f9836e4e441529, 0xfc2757d1f534ddc0, 0xdb6295993c439041,
    0xfe5163abdebbc561, 0xb7246e3a424dd2e0, 0x06492eea09d1921c, 0xfe1deb1cb129a73e,
    0xe88235f52ebb4484, 0xe99c7026b45f7e41, 0x3991d639835339f4, 0x9c845f8bbdf9283b,
    0x1ff897ffde05980f, 0xef2f118b5a0a6d1f, 0x6d367ecf27cb09b7, 0x4f463f669e5fea2d,
    0x7527bac7ebe5f17b, 0x3d0739f78a5292ea, 0x6bfb5fb11f8d5d08, 0x56033046fc7b6bab,
};

/* (sin r − r) / r³ in z = r² on [0, 0.617], within 1.65u. */
static const double SIN_SERIES[] = {
    -0x1.5555555555555p-3, 0x1.1111111111110p-7, -0x1.a01a01a019936p-13, 0x1.71de3a54605efp-19,
    -0x1.ae645412644fap-26, 0x1.61217ebd40fa6p-33, -0x1.ab17a53f4fb0ep-41,
};

/* (cos r − 1 + r²/2) / r⁴ in z = r² on [0, 0.617], within 1.61u. */
static const double COS_SERIES[] = {
    0x1.5555555555555p-5, -0x1.6c16c16c16966p-10, 0x1.a01a019f4e8a1p-16, -0x1.27e4fa17a6c44p-22,
    0x1.1eeb68b22a59fp-29, -0x1.907d7aca02977p-37,
};

/* (atan q − q) / q³ in z = q² on [0, 0.25], within 2.58u. */
static const double ATAN_SERIES[] = {
    -0x1.5555555555555p-2, 0x1.99999999998e9p-3, -0x1.249249248884bp-3, 0x1.c71c71c050179p-4,
    -0x1.745d160a5e456p-4, 0x1.3b138f1728bf2p-4, -0x1.110eaf17d5f29p-4, 0x1.e1a8711f46078p-5,
    -0x1.ad498e6484bbap-5, 0x1.7b3456823dbd2p-5, -0x1.380b39d5b61d6p-5, 0x1.9a52b56afa952p-6,
    -0x1.2ecda64960ae1p-7,
};

/* erf x / x in z = x² on [0, 0.25], within 1.6u. */
static const double ERF_SERIES[] = {
    0x1.20dd750429b6dp+0, -0x1.812746b0379e6p-2, 0x1.ce2f21a042b29p-4, -0x1.b82ce3127f7a0p-6,
    0x1.565bcd0aa841bp-8, -0x1.c02db23dfea05p-11, 0x1.f9a2a68b90f36p-14, -0x1.f4bba46a9101ap-17,
    0x1.b77698ecaedf0p-20, -0x1.39fdacc73f1fbp-23,
};

/* e^(x²)·erfc x about the centre of each quarter of a binade from 1/2 to 28, with 14 coefficients a
 * row, within 2.37u. */
static const double ERFC_SERIES[] = {
    0x1.2b84f076e14fbp-1, -0x1.e18ab7052be7fp-2, 0x1.482bd9fad9ed0p-2, -0x1.8bed65e01718dp-3,
    0x1.b1a22aa7a6dc0p-4, -0x1.b65943018044bp-5, 0x1.9dcc15144e2b3p-6, -0x1.6ff6b384549eap-7,
    0x1.364eb2997c6c6p-8, -0x1.f301024e736acp-10, 0x1.80372de54ebdcp-11, -0x1.1c526ea810382p-12,
    0x1.964e69b73e65fp-14, -0x1.182ae9f217346p-15, 0x1.0fce4e96dd619p-1, -0x1.97fe7bf1c60f0p-2,
    0x1.071da7f78298dp-2, -0x1.2ecd75f4d05d4p-3, 0x1.3e0e0ed6b5f18p-4, -0x1.358dce2b361d2p-5,
    0x1.1a31bff524574p-6, -0x1.e5d3e4fd95addp-8, 0x1.8d62a935be759p-9, -0x1.366c6d306b06ap-10,
    0x1.d1154d6ccc35dp-12, -0x1.4f40fe570c241p-13, 0x1.d3277b3890c8cp-15, -0x1.3a6c7c9e19783p-16,
    0x1.f0723ff5acdf9p-2, -0x1.5cbc2c216df00p-2, 0x1.aa32b83507192p-3, -0x1.d43ed8ca5d7a1p-4,
    0x1.d7f26045a23f1p-5, -0x1.ba6d691685b3fp-6, 0x1.859d3cc5fa71fp-7, -0x1.44bd2e2b88ea8p-8,
    0x1.01b06205c0db0p-9, -0x1.87347d13c742cp-11, 0x1.1d29163e0ea74p-12, -0x1.908562e824b4ap-14,
    0x1.102111978418bp-15, -0x1.6598c320b5ad8p-17, 0x1.c7f81382721efp-2, -0x1.2c84af7c10e14p-2,
    0x1.5c775dfc44978p-3, -0x1.6dcc9e7a2c9b5p-4, 0x1.61fee765ff5d7p-5, -0x1.3fc8366a2e3f4p-6,
    0x1.102167daf782ap-7, -0x1.b75cb1aca9733p-9, 0x1.524f5c6ea4a8fp-10, -0x1.f329c43011250p-12,
    0x1.621c0a38c75edp-13, -0x1.e49dd69e19fadp-15, 0x1.412459bec5382p-16, -0x1.9bffeabfdecc5p-18,
    0x1.9531e09b149b5p-2, -0x1.e78b356770fbbp-3, 0x1.05e72521ca1b8p-3, -0x1.01343a2c92265p-4,
    0x1.d4e711a2df9a8p-6, -0x1.910a5d7c0a74fp-7, 0x1.446c5166bcf8ep-8, -0x1.f38c6d04f3ac9p-10,
    0x1.6fd9a5d6117fdp-11, -0x1.041e391b71a82p-12, 0x1.6273304886fa8p-14, -0x1.d2b190fc2120ep-16,
    0x1.2b1cebee4ac62p-17, -0x1.72483290d9455p-19, 0x1.5f88f52f3c76bp-2, -0x1.797a639d8129dp-3,
    0x1.701342cbcea7bp-4, -0x1.4bcdb9d9083c2p-5, 0x1.17eba60d31fd9p-6, -0x1.bdf24bccac636p-8,
    0x1.51ab9ffcdc609p-9, -0x1.e8ae68b40bd7fp-11, 0x1.535f583c46fb0p-12, -0x1.c5fa6b65515e0p-14,
    0x1.254e1b3d9ddcbp-15, -0x1.6f05375b3cd2ap-17, 0x1.bfca2dc79425ep-19, -0x1.08656fa99bd67p-20,
    0x1.3583f6644327bp-2, -0x1.2b11e6959934cp-3, 0x1.0a15ac2adab35p-4, -0x1.ba018e6428103p-6,
    0x1.5a142948a9b3ap-7, -0x1.014eae28304b8p-8, 0x1.6d609f6aa9702p-10, -0x1.f1b43d3aab62ep-12,
    0x1.465ecd42317f4p-13, -0x1.9d62286b3d83bp-15, 0x1.fafb8a2c351fdp-17, -0x1.2db31367bea86p-18,
    0x1.5e9ed449f57c2p-20, -0x1.8b37db9518861p-22, 0x1.13e5743b60480p-2, -0x1.e36580c7f734ap-4,
    0x1.8a6efeed233adp-5, -0x1.2ef92f6f10797p-6, 0x1.b99589d40f244p-8, -0x1.33237c3eeacf6p-9,
    0x1.99b60e42d7892p-11, -0x1.070e0cb5ddd1dp-12, 0x1.4631c4d1ed6d2p-14, -0x1.87a61e7085f25p-16,
    0x1.c858851ffd88dp-18, -0x1.0285bff448b74p-19, 0x1.1e6a8c9e38b30p-21, -0x1.34622012777f8p-23,
    0x1.d94446d627932p-3, -0x1.6a70d2bb37411p-4, 0x1.0615670e25a7ap-5, -0x1.6883f9919a177p-7,
    0x1.da595561f8c9fp-9, -0x1.2bd251bb2fe85p-10, 0x1.6d7743d0ce963p-12, -0x1.aed7ebc558a59p-14,
    0x1.ec77450994a23p-16, -0x1.117a6b9be520cp-17, 0x1.27a93768439c3p-19, -0x1.37b2d3aafd257p-21,
    0x1.4549e30f334e1p-23, -0x1.478784057e6c4p-25, 0x1.8c9eb68ff27d7p-3, -0x1.0305781330099p-4,
    0x1.43b98bac83823p-6, -0x1.84e9ab30e6ab2p-8, 0x1.c2c72fd727ba9p-10, -0x1.f99e41ecb124fp-12,
    0x1.131bb1602161ap-13, -0x1.2312b258056f3p-15, 0x1.2bfb5df4fb4fdp-17, -0x1.2da32d2521f8dp-19,
    0x1.2852bb3a6a6a4p-21, -0x1.1ccb30d58b0f2p-23, 0x1.0f2b2bb7f84dfp-25, -0x1.f4a75ec5c93dcp-28,
    0x1.54a7a08d4bb45p-3, -0x1.82a8522b868a1p-5, 0x1.a7eddc9ee6425p-7, -0x1.c24b49c47a2c4p-9,
    0x1.d085857a18160p-11, -0x1.d25ebba1c4c85p-13, 0x1.c882f022b03bap-15, -0x1.b45d025e9b73fp-17,
    0x1.97dd7b2c25036p-19, -0x1.753cadda89f4ap-21, 0x1.4ebd274cb4614p-23, -0x1.2688f412a59bfp-25,
    0x1.00f74ec247ce1p-27, -0x1.b481a10763d5ap-30, 0x1.2a2af19c14930p-3, -0x1.2aa6503acda11p-5,
    0x1.22f0664f3cbf9p-7, -0x1.1434ae05873abp-9, 0x1.fff032a0df986p-12, -0x1.cfcdea1b1f6c4p-14,
    0x1.9b50d0d202192p-16, -0x1.65778aaccad3bp-18, 0x1.30c2fc4e8412bp-20, -0x1.fe3e34cfb5ca0p-23,
    0x1.a3bbc9fc94a24p-25, -0x1.53924ec74125cp-27, 0x1.109d95597f181p-29, -0x1.ab9e41edefd6bp-32,
    0x1.f5b2a049cf4c6p-4, -0x1.aa3eb6a946f7ep-6, 0x1.62c12cb5f7555p-8, -0x1.218ed930b236fp-10,
    0x1.d00785f2fe393p-13, -0x1.6d54b133eca0ap-15, 0x1.1ad6a31494472p-17, -0x1.aef8ea15ad072p-20,
    0x1.43551f448b217p-22, -0x1.de09948ab09ebp-25, 0x1.5c4a42b29f98ep-27, -0x1.f4beadbe741fbp-30,
    0x1.6ceeced73b1c4p-32, -0x1.ffd86a4e16c43p-35, 0x1.9d8a8f2284f2cp-4, -0x1.238ca71b93fc3p-6,
    0x1.95252b932efdcp-9, -0x1.15976ddda3c96p-11, 0x1.774f4826df942p-14, -0x1.f4e46d17a54b1p-17,
    0x1.4a17e192d3093p-19, -0x1.add7ac8bd931bp-22, 0x1.149ce4960761fp-24, -0x1.600032fd2bc21p-27,
    0x1.baf6960c51d75p-30, -0x1.13cc6361c1da3p-32, 0x1.5ae5ab149aa6bp-35, -0x1.a7aa7e651cfe4p-38,
    0x1.5f75c42e97171p-4, -0x1.a6e2cf277a0cbp-7, 0x1.f75ef7a0fb2dap-10, -0x1.28787f0e7f4c4p-12,
    0x1.59b29296c5d5bp-15, -0x1.8f23feccb8bbfp-18, 0x1.c871a15a42eabp-21, -0x1.028f464393a34p-23,
    0x1.22467fa8c60cap-26, -0x1.43003d2d15a19p-29, 0x1.64477dd5560eap-32, -0x1.85b5c455dabf5p-35,
    0x1.ad86cd34e25c6p-38, -0x1.ce9dc707cffe4p-41, 0x1.31742f4d8d4d3p-4, -0x1.404455ba9f3bep-7,
    0x1.4d07bba601411p-10, -0x1.5783a27fad25ap-13, 0x1.5f8a69c9ddf31p-16, -0x1.64fcbb715462ap-19,
    0x1.67ca2bf691668p-22, -0x1.67f14d332f637p-25, 0x1.657f3d3b35ff2p-28, -0x1.608ea71903a04p-31,
    0x1.5940d20143db9p-34, -0x1.4fd1ec556ec73p-37, 0x1.489551691497fp-40, -0x1.3b9ffa4f3f698p-43,
    0x1.fe6cc4a0f9538p-5, -0x1.c046699d77d52p-8, 0x1.876373f4a0e9bp-11, -0x1.53c131b5cb12ap-14,
    0x1.25438103b4743p-17, -0x1.f773505cb2c61p-21, 0x1.adc5f77af0301p-24, -0x1.6ce662851f85dp-27,
    0x1.342cdc76eab5fp-30, -0x1.02e812a0f349ep-33, 0x1.b08aa5eb25144p-37, -0x1.67a6d9876a6c2p-40,
    0x1.34ff25bbe2e3ap-43, -0x1.fdf344ce438abp-47, 0x1.a273c57e476cep-5, -0x1.2ddd3d589bfb0p-8,
    0x1.b1c8923879d76p-12, -0x1.3672f09812095p-15, 0x1.baa1d9d84bba4p-19, -0x1.3a555d7a91189p-22,
    0x1.bcbee2853b26ap-26, -0x1.3972860b3b031p-29, 0x1.b82d6e2ed0d1dp-33, -0x1.33ef1a7b312efp-36,
    0x1.ad271ccfc09f8p-40, -0x1.2a091fc82fa60p-43, 0x1.a77cfce78ca99p-47, -0x1.2483b2e9a221ep-50,
    0x1.627bcc27cb4aep-5, -0x1.b1be47a913fc3p-9, 0x1.0898f73586fcdp-12, -0x1.41e750b2e0630p-16,
    0x1.8682d21857d8bp-20, -0x1.d868cc70fec1fp-24, 0x1.1cf1ff67187c0p-27, -0x1.56cb0dcc1aff7p-31,
    0x1.9b411ad0367ffp-35, -0x1.ec0bb851d339ap-39, 0x1.258439ec3ada3p-42, -0x1.5d48d0bfa5f53p-46,
    0x1.a6a398ca25671p-50, -0x1.f4ec84d47bcd9p-54, 0x1.33714a024097ep-5, -0x1.467f441a50cf9p-9,
    0x1.59fa2994d54efp-13, -0x1.6dd369db39093p-17, 0x1.81fb2ba7eb964p-21, -0x1.96605f1ea3df4p-25,
    0x1.aaf0d3b8c5c03p-29, -0x1.bf9951f4c8673p-33, 0x1.d445c0232376ap-37, -0x1.e8e126f7036a1p-41,
    0x1.fd4abec99e38ep-45, -0x1.08c04f620dbb3p-48, 0x1.16c7ae4e1e5fep-52, -0x1.20f2eee3b2ca9p-56,
    0x1.005fe090c5e5dp-5, -0x1.c661852c5133ap-10, 0x1.920b4fb0716fdp-14, -0x1.63325936575ecp-18,
    0x1.3955a9a7c5a3dp-22, -0x1.13fdbd8e855fcp-26, 0x1.e5784456e65b6p-31, -0x1.aa561973ecef7p-35,
    0x1.75da6104ef393p-39, -0x1.47587956456fep-43, 0x1.1dffedf49d3cep-47, -0x1.f351289069ee1p-52,
    0x1.c6217624615b6p-56, -0x1.8c71970fe10a4p-60, 0x1.a3bc12161d4ebp-6, -0x1.30a253d642e9cp-10,
    0x1.b9bd9f029a777p-15, -0x1.3ff35b4b9df71p-19, 0x1.cf017aa14e38ap-24, -0x1.4eabfd67b37e5p-28,
    0x1.e35421af1594bp-33, -0x1.5ca813fdce653p-37, 0x1.f68348b91363cp-42, -0x1.69c4ae52ba3f6p-46,
    0x1.0419907aa6527p-50, -0x1.75bc0cea1302ep-55, 0x1.14061a9a301cbp-59, -0x1.8c9fb206efb1cp-64,
    0x1.63438bf2c3ee9p-6, -0x1.b49a775427ef7p-11, 0x1.0c15fcc6f7fe8p-15, -0x1.48fb6bc697934p-20,
    0x1.936a6b39af68ap-25, -0x1.ee543f9178692p-30, 0x1.2ea50cf8f146fp-34, -0x1.724f1c6ddc66ep-39,
    0x1.c4c5efa0fb7eep-44, -0x1.1499a7e90e7f0p-48, 0x1.51a6c5b70004fp-53, -0x1.9bf0160c33b32p-58,
    0x1.0050a49e9fe69p-62, -0x1.38b5c25228862p-67,
};
